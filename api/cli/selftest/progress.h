/* Waiting with a line of progress on standard error, until a signal says to stop. */
#pragma once

#include "api/base/error.h"

/* From here on, the signals that would end or suspend this process only interrupt a wait. */
void progress_begin(void);

/* A terminal gets one line that is drawn anew. Anything else gets a line for each step. */
void progress_show(const char *step, double done_part);

/* Returns -EINTR as soon as such a signal has come. */
int progress_wait(uint64_t usec, struct error *error);

void progress_end(void);
