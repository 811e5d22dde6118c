/* What the probe says, on its standard output. */
#pragma once

#include "probes/sample.h"

/* Each report is one ProbeReport for the daemon, instead of a line for a person. */
extern bool report_is_packed;

/* window is the last few seconds' sample, and error why this one has none. Each may be NULL. */
int report_send(enum color color, const struct sample *window, const char *error);

#define report_failure(error) report_send(COLOR_UNKNOWN, NULL, error)
