/* An error carries its cause, and each caller adds what it was doing. */
#pragma once

#include <errno.h>

#include "api/base/util.h"

struct error {
	char text[1024];
};

/*
 * Sets "MESSAGE: cause", and returns code, which is a negative errno value. A cause of NULL stands
 * for that value's text, and "" for none. A caller that wants no message passes an error of NULL.
 */
int error_format(struct error *error, int code, const char *cause, const char *format, ...)
	_printf_(4, 5);

static inline const char *error_text(const struct error *error)
{
	return error ? error->text : "";
}

#define error_set(error, code, ...) error_format(error, code, "", __VA_ARGS__)
#define error_errno(error, code, ...) error_format(error, code, NULL, __VA_ARGS__)

/* Puts "MESSAGE: " before the text that is there. */
#define error_wrap(error, code, ...) error_format(error, code, error_text(error), __VA_ARGS__)
