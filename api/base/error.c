#include "api/base/error.h"

#include <stdarg.h>

int error_format(struct error *error, int code, const char *cause, const char *format, ...)
{
	struct error result;
	va_list arguments;
	size_t length;

	if (!error)
		return code;
	va_start(arguments, format);
	vsnprintf(result.text, sizeof(result.text), format, arguments);
	va_end(arguments);
	length = strlen(result.text);
	if (!cause || cause[0])
		snprintf(result.text + length, sizeof(result.text) - length, ": %s",
			 cause ?: strerror(-code));
	*error = result;
	return code;
}
