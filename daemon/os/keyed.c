#include "daemon/os/keyed.h"

#include <sys/sysmacros.h>

uint64_t parse_limit(const char *text)
{
	return after_prefix(text, "max") ? UNLIMITED : strtoull(text, NULL, 10);
}

const char *next_line(const char *line)
{
	const char *end = strchr(line, '\n');

	return end && end[1] ? end + 1 : NULL;
}

uint64_t keyed_value(const char *text, const char *key)
{
	size_t length = strlen(key);

	for (const char *at = text; (at = strstr(at, key)); at += length)
		if ((at == text || at[-1] == '\n') && at[length] == ' ')
			return strtoull(at + length, NULL, 10);
	return 0;
}

uint64_t line_value(const char *line, const char *key, uint64_t fallback)
{
	const char *end = strchrnul(line, '\n');

	for (const char *at = line; (at = memchr(at, ' ', (size_t)(end - at)));) {
		const char *rest = after_prefix(++at, key);

		if (rest && *rest == '=')
			return parse_limit(rest + 1);
	}
	return fallback;
}

dev_t line_device(const char *line)
{
	char *end;
	unsigned long major_number = strtoul(line, &end, 10);

	return *end == ':' ? makedev(major_number, strtoul(end + 1, NULL, 10)) : 0;
}

const char *io_stat_line(const char *line)
{
	for (const char *at = line; (at = strpbrk(at, " \n")) && *at == ' ';)
		if (*++at != '\n' && line_device(at))
			line = at;
	return line;
}
