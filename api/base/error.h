/* An error carries its cause, and each caller adds what it was doing. */
#pragma once

#include "api/base/util.h"

struct error {
	char text[1024];
};

/* Each returns code, which is a negative errno value. */
int error_set(struct error *error, int code, const char *format, ...) _printf_(3, 4);

/* Sets "MESSAGE: strerror(-code)". */
int error_errno(struct error *error, int code, const char *format, ...) _printf_(3, 4);

/* Puts "MESSAGE: " before the text that is there. */
int error_wrap(struct error *error, int code, const char *format, ...) _printf_(3, 4);
