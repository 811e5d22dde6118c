/* The daemon's log: the journal under systemd, else standard error. */
#pragma once

#include "api/util.h"

void log_info(const char *format, ...) _printf_(1, 2);

/* Counts an error, and logs it unless the same text came up in the last minute. */
void log_error(const char *format, ...) _printf_(1, 2);

/* The same, with ": strerror(-code)" after it. Returns code. */
int log_errno(int code, const char *format, ...) _printf_(2, 3);

uint64_t log_error_count(void);
