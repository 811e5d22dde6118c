/* One picture of `pageqos top`. */
#pragma once

#include "api/protocol/client.h"

struct screen {
	unsigned int columns;
	unsigned int rows;
	bool has_color;
	/* What ends a line. */
	const char *newline;
};

/* No line is wider than the screen, and there are fewer than it has rows. */
void top_screen_print(const Pageqos__Status *status, const struct screen *screen, FILE *out);

/* Prints as much of the text as fits in that many columns, and fills them if pads is set. */
void print_within(const char *text, unsigned int columns, bool pads, FILE *out);
