#include "probes/formats/logline.h"

#include <ctype.h>
#include <strings.h>

#include "api/base/parse.h"

/* More seconds than this are a date, as in nginx's $msec. */
#define SECONDS_MAX 1e6

/* After the request come its status and its size, in every usual format. */
#define FIELDS_AFTER_REQUEST 2

/* Seconds if it has a point, as nginx writes them; else microseconds, as Apache's %D. */
static double number_usec(const char *text, size_t length, bool *has_point)
{
	double value;

	*has_point = memchr(text, '.', length);
	if (length == 0 || strspn(text, DIGITS ".") != length || !parse_decimal(text, &value) ||
	    memchr(text, '.', length) != memrchr(text, '.', length))
		return LOGLINE_NONE;
	if (*has_point)
		return value < SECONDS_MAX ? value * 1e6 : LOGLINE_NONE;
	return value;
}

static bool has_comma(const char *text)
{
	size_t length = strspn(text, DIGITS);

	return length > 0 && text[length] == ',' && isdigit((unsigned char)text[length + 1]);
}

static double value_usec(const char *text)
{
	bool has_point;

	text += strspn(text, " :\"");
	if (has_comma(text))
		return LOGLINE_COMMA;
	return number_usec(text, strcspn(text, " \t\",}"), &has_point);
}

/* Returns what follows the quoted or bracketed text that starts here. */
static const char *skip_enclosed(const char *at)
{
	char end = *at++ == '[' ? ']' : '"';

	for (; *at && *at != end; at++)
		at += at[0] == '\\' && at[1];
	return at + !!*at;
}

static const char *after_key(const char *field, char separator)
{
	static const char *const keys[] = { "rt", "request_time" };

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		size_t length = strlen(keys[i]);

		if (strncasecmp(field, keys[i], length) == 0 && field[length] == separator)
			return field + length + 1;
	}
	return NULL;
}

static double json_usec(const char *at)
{
	for (; (at = strchr(at, '"')); at = skip_enclosed(at)) {
		const char *rest = after_key(at + 1, '"');

		if (rest && rest[strspn(rest, " ")] == ':')
			return value_usec(rest);
	}
	return LOGLINE_NONE;
}

/* A client chooses what stands in quotes, so no time is taken from there. */
double logline_usec(const char *line)
{
	double first_with_point = LOGLINE_NONE, last_whole = LOGLINE_NONE;
	bool saw_comma = false;
	int after_request = -1;

	line += strspn(line, " \t");
	if (*line == '{')
		return json_usec(line);

	/* Before the date and the request stands the user's name, which a client chooses too. */
	if (strchr(line, '"') && line[strcspn(line, "[\"")] == '[')
		line = strchr(line, '"');
	for (const char *at = line; *(at += strspn(at, " \t"));) {
		size_t length = strcspn(at, " \t\"");
		bool has_point;
		double usec;

		if (*at == '"' || *at == '[') {
			after_request += after_request < 0 && *at == '"';
			at = skip_enclosed(at);
			continue;
		}
		if (after_key(at, '='))
			return value_usec(after_key(at, '='));

		usec = number_usec(at, length, &has_point);
		after_request += after_request >= 0;
		if (has_point && first_with_point < 0)
			first_with_point = usec;
		else if (!has_point && usec >= 0 && after_request > FIELDS_AFTER_REQUEST)
			last_whole = usec;
		saw_comma |= has_comma(at) && strspn(at, DIGITS ",") == length;
		at += length;
	}
	if (first_with_point >= 0)
		return first_with_point;
	return saw_comma ? LOGLINE_COMMA : last_whole;
}
