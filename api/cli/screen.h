/* Where a command's output goes: a terminal of some size, or a pipe. */
#pragma once

#include "api/base/util.h"

struct screen {
	/* UINT_MAX stands for any number. */
	unsigned int columns;
	unsigned int rows;
	bool has_color;
	/* What ends a line. */
	const char *newline;
};

/* Standard output, for text that scrolls. */
struct screen screen_measure(void);

static inline bool is_terminal(const struct screen *screen)
{
	return screen->columns != UINT_MAX;
}

/* Prints a sentence or a few, broken between words on a terminal. */
void screen_say(const struct screen *screen, const char *format, ...) _printf_(2, 3);

/* Prints a space and the text, filled to that width; or nothing for a width of 0. */
void print_cell(const char *text, unsigned int columns, FILE *out);

/* The same for the name of a color, in that color if the screen has any. */
void print_color_cell(const char *name, unsigned int columns, const struct screen *screen,
		      FILE *out);
