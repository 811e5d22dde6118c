/* The daemon's log: the journal under systemd, else standard error. */
#pragma once

#include <syslog.h>

#include "api/base/util.h"

/* A warning or an error is left out if its text came up in the last minute. Errors are counted. */
int log_at(int priority, int code, const char *format, ...) _printf_(3, 4);
#define log_info(...) log_at(LOG_INFO, 0, __VA_ARGS__)
#define log_warning(...) log_at(LOG_WARNING, 0, __VA_ARGS__)
#define log_error(...) log_at(LOG_ERR, 0, __VA_ARGS__)

/* An error with ": strerror(-code)" after it. Returns code. */
#define log_errno(code, ...) log_at(LOG_ERR, code, __VA_ARGS__)

uint64_t log_error_count(void);
