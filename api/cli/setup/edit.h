/* What the edits of all engines have in common. */
#pragma once

#include "api/cli/setup/engines.h"

/* *text stays NULL for a file that does not exist. */
int edit_read_file(const char *path, char **text, struct error *error);

/* Returns what the engine's edit makes of text as a new string in *edited. */
int edit_apply(const struct engine *engine, const struct edit *edit, const char *text,
	       char **edited, struct error *error);

/* "\r\n" if the text's first line ends so, else "\n". */
const char *line_end_of(const char *text);

bool is_same_but_for_line_ends(const char *a, const char *b);

void edit_note(const struct edit *edit, const char *format, ...) _printf_(2, 3);

/*
 * Returns whether the wrapper will run program, which the default runtime runs. If not, notes how
 * to keep that program.
 */
bool edit_keeps_program(const struct edit *edit, const char *program);
