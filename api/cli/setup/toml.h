/* In a TOML file, pageqos's lines go at the end, in a block between two comments. */
#pragma once

#include "api/base/error.h"
/* A JSON string is a TOML string too. */
#include "api/base/json.h"

#define BEGIN_MARK "# From here on, written by `pageqos setup`."
#define END_MARK "# Up to here, written by `pageqos setup`."

/* Returns a copy without the block in *rest. */
int toml_cut_block(const char *text, char **rest, struct error *error);

/* Prints the text so that its last line is ended. */
void toml_print_lines(const char *text, FILE *out);
