/* The daemon's log: the journal under systemd, else standard error. */
#pragma once

#include <syslog.h>

#include "api/base/util.h"

/* A warning or an error is left out if its text came up in the last minute. Errors are counted. */
void log_at(int priority, const char *format, ...) _printf_(2, 3);
#define log_info(...) log_at(LOG_INFO, __VA_ARGS__)
#define log_warning(...) log_at(LOG_WARNING, __VA_ARGS__)
#define log_error(...) log_at(LOG_ERR, __VA_ARGS__)

/* An error with ": strerror(-code)" after it. Returns code. */
int log_errno(int code, const char *format, ...) _printf_(2, 3);

uint64_t log_error_count(void);
