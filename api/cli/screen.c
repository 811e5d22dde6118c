#include "api/cli/screen.h"

#include <stdarg.h>
#include <sys/ioctl.h>

#include "api/base/file.h"
#include "api/cli/columns.h"
#include "api/settings/color.h"

/* For a terminal that does not know its size, such as a serial line. */
#define USUAL_COLUMNS 80U

#define SENTENCE_INDENT 2

struct screen screen_measure(void)
{
	struct screen screen = { .columns = UINT_MAX, .rows = UINT_MAX, .newline = "\n" };
	struct winsize size = {};

	if (!isatty(STDOUT_FILENO))
		return screen;
	ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
	screen.columns = size.ws_col ?: USUAL_COLUMNS;
	screen.rows = size.ws_row ?: UINT_MAX;
	screen.has_color = !(getenv("NO_COLOR") ?: "")[0] && !streq(getenv("TERM") ?: "", "dumb");
	return screen;
}

void screen_say(const struct screen *screen, const char *format, ...)
{
	struct path line;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(line.text, sizeof(line.text), format, arguments);
	va_end(arguments);
	print_wrapped(line.text, screen->columns, SENTENCE_INDENT, stdout);
}

void print_cell(const char *text, unsigned int columns, FILE *out)
{
	if (columns > 0) {
		fputc(' ', out);
		print_within(text, columns, true, out);
	}
}

void print_color_cell(const char *name, unsigned int columns, const struct screen *screen,
		      FILE *out)
{
	static const char *const codes[N_COLORS] = {
		[COLOR_GREEN] = "32", [COLOR_YELLOW] = "33", [COLOR_RED] = "1;31"
	};
	const char *code = NULL;

	for (enum color color = 0; screen->has_color && color < N_COLORS; color++)
		code = streq(name, color_name(color)) ? codes[color] : code;
	if (code)
		fprintf(out, "\033[%sm", code);
	print_cell(printable(name).text, columns, out);
	if (code)
		fputs("\033[m", out);
}
