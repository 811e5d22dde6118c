/* In a TOML file, pageqos's lines go at the end, in a block between two comments. */
#pragma once

#include "api/cli/setup/toml.h"

#define BEGIN_MARK "# From here on, written by `pageqos setup`."
#define END_MARK "# Up to here, written by `pageqos setup`."

/* Offsets of the block's first byte, and of the one after its last. Equal if there is none. */
struct toml_block {
	size_t start;
	size_t end;
};

/* Returns a copy of the text without the block in *rest. */
int toml_cut_block(const char *text, struct toml_block *block, char **rest, struct error *error);

/* Prints text and then lines, which get the text's kind of line end. Both together must be TOML. */
int toml_append(const char *text, const char *lines, FILE *out, struct error *error);

/* Fails for a table that no header can add to. */
int toml_check_open(const struct toml_node *table, struct error *error);

/* Whether undone is backup and then only lines that an edit puts before a block. */
bool toml_is_restored(const char *backup, const char *undone);
