#include "api/base/parse.h"

#include <ctype.h>
#include <errno.h>

#include "api/base/text.h"

#define NO_BREAK_SPACE "\xc2\xa0"

/* A byte-order mark is as invisible, and comes along with a value that is read from a file. */
static const char *after_space(const char *text)
{
	if (isspace((unsigned char)*text))
		return text + 1;
	return after_prefix(text, NO_BREAK_SPACE) ?: after_prefix(text, UTF8_BOM);
}

size_t leading_spaces(const char *text)
{
	const char *at = text;

	for (const char *next; (next = after_space(at));)
		at = next;
	return (size_t)(at - text);
}

char *trim(char *text)
{
	char *end;

	text += leading_spaces(text);
	end = text;
	for (char *at = text; *at; at += leading_spaces(at))
		end = ++at;
	*end = '\0';
	return text;
}

char *trim_quotes(char *text)
{
	size_t length;

	text = trim(text);
	length = strlen(text);
	if (length < 2 || !strchr("\"'", text[0]) || text[length - 1] != text[0])
		return text;
	text[length - 1] = '\0';
	return trim(text + 1);
}

char *lower_case(char *text)
{
	for (char *at = text; *at; at++)
		*at = (char)tolower((unsigned char)*at);
	return text;
}

char *with_dashes(char *text)
{
	for (char *at = text; (at = strchr(at, '_'));)
		*at = '-';
	return text;
}

bool is_one_of(const char *word, const char *words)
{
	for (size_t length; *words; words += length + !!words[length]) {
		length = strcspn(words, " ");
		if (strncmp(word, words, length) == 0 && !word[length])
			return true;
	}
	return false;
}

int parse_whole(const char *text, unsigned int min, unsigned int max, unsigned int *value)
{
	unsigned long long number = strtoull(text, NULL, 10);

	if (!text[0] || text[strspn(text, DIGITS)] || number < min || number > max)
		return -EINVAL;
	*value = (unsigned int)number;
	return 0;
}

int parse_bool(const char *text, bool *value)
{
	struct short_text word = printable(text);
	bool is_true = is_one_of(lower_case(word.text), "true yes on 1");

	if (!is_true && !is_one_of(word.text, "false no off 0"))
		return -EINVAL;
	*value = is_true;
	return 0;
}

int parse_host_port(char *text, char **host, uint16_t *port)
{
	bool bracketed = text[0] == '[';
	char *end = strchrnul(text, bracketed ? ']' : ':');
	const char *rest = end + (bracketed && *end);
	unsigned int number = *port;

	if ((bracketed && !*end) ||
	    (*rest && (*rest != ':' || parse_whole(rest + 1, 1, UINT16_MAX, &number) < 0)))
		return -EINVAL;
	*end = '\0';
	*host = text + bracketed;
	*port = (uint16_t)number;
	return 0;
}

bool is_confined_path(const char *path)
{
	for (const char *at = path; (at = strstr(at, "/..")); at++)
		if (at[3] == '/' || at[3] == '\0')
			return false;
	return path[0] == '/';
}
