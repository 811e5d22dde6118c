#include "api/cli/columns.h"

#include <ctype.h>
#include <locale.h>
#include <wchar.h>

struct character {
	size_t length;
	unsigned int columns;
	/* The locale has it. Any other is taken for one column. */
	bool is_known;
};

/* Under sudo, systemd or kubectl exec, no locale is set, and the terminal still takes UTF-8. */
void columns_set_locale(void)
{
	if (streq(setlocale(LC_CTYPE, "") ?: "C", "C"))
		setlocale(LC_CTYPE, "C.UTF-8");
}

static struct character first_character(const char *text)
{
	size_t length = MAX(utf8_char_length(text, strnlen(text, MB_LEN_MAX)), 1);
	wchar_t wide = 0;
	int width = mbtowc(&wide, text, length) == (int)length ? wcwidth(wide) : -1;

	return (struct character){ length, (unsigned int)abs(width), width >= 0 };
}

unsigned int columns_of(const char *text)
{
	unsigned int columns = 0;

	for (struct character one; *text; text += one.length) {
		one = first_character(text);
		columns += one.columns;
	}
	return columns;
}

/* Returns the first character that does not fit. */
static const char *skip_columns(const char *text, unsigned int columns)
{
	for (struct character one; *text; text += one.length) {
		one = first_character(text);
		if (one.columns > columns)
			break;
		columns -= one.columns;
	}
	return text;
}

struct short_text cut_to(const char *text, unsigned int columns)
{
	return format_text("%.*s", (int)(skip_columns(text, columns) - text), text);
}

void print_within(const char *text, unsigned int columns, bool pads, FILE *out)
{
	const char *end = skip_columns(text, columns);

	for (struct character one; text < end; text += one.length) {
		one = first_character(text);
		fwrite(one.is_known ? text : "?", 1, one.is_known ? one.length : 1, out);
		columns -= one.columns;
	}
	fprintf(out, "%*s", pads ? (int)columns : 0, "");
}

struct short_text shorten(const char *text, unsigned int columns, unsigned int tail)
{
	unsigned int kept = (unsigned int)sub_or_zero(columns, strlen(CUT_MARK));
	const char *end = text;

	if (columns_of(text) <= columns)
		return format_text("%s", text);
	while (columns_of(end) > MIN(tail, kept))
		end += first_character(end).length;
	return format_text("%s" CUT_MARK "%s", cut_to(text, kept - columns_of(end)).text, end);
}

/* At a space, but not between a number and its unit; or else after a slash of a long path. */
static const char *find_break(const char *text, unsigned int columns)
{
	const char *limit = skip_columns(text, columns), *start = text + strspn(text, " ");

	if (!*limit)
		return limit;
	for (const char *at = limit; at > start; at--)
		if (*at == ' ' && at[-1] != ' ' && !isdigit((unsigned char)at[-1]))
			return at;
	for (const char *at = limit; at > start + 1; at--)
		if (at[-1] == '/' || *at == ' ')
			return at;
	return limit > text ? limit : text + first_character(text).length;
}

void print_wrapped(const char *text, unsigned int columns, unsigned int indent, FILE *out)
{
	unsigned int margin = 0;

	do {
		const char *end = find_break(text, columns - margin);

		fprintf(out, "%*s%.*s\n", (int)margin, "", (int)(end - text), text);
		text = end + strspn(end, " ");
		margin = MIN(indent, columns / 2);
	} while (*text);
}
