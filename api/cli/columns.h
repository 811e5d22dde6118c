/* Text by the columns that it takes on a terminal. All of it has been through printable(). */
#pragma once

#include "api/base/text.h"

/* Stands for the part of a name that is left out. */
#define CUT_MARK "~"

/* Comes before the rest, so that wide characters count as such. */
void columns_set_locale(void);

unsigned int columns_of(const char *text);

/* As much of its start as fits. */
struct short_text cut_to(const char *text, unsigned int columns);

/* Prints as much of the text as fits in that many columns, and fills them if pads is set. */
void print_within(const char *text, unsigned int columns, bool pads, FILE *out);

/* Text that is too wide keeps its start and up to tail columns of its end, around CUT_MARK. */
struct short_text shorten(const char *text, unsigned int columns, unsigned int tail);

/* Prints lines of at most that width, broken between words. All but the first are indented. */
void print_wrapped(const char *text, unsigned int columns, unsigned int indent, FILE *out);
