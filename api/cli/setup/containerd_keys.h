/* Looking keys up as containerd does. */
#pragma once

#include "api/cli/setup/toml.h"

/* Keeps the first fault, so that several lookups need one check. */
struct key_reader {
	/* containerd's major version. 2 takes any letter case, and 1 only some. */
	unsigned int release;
	int result;
	struct error *error;
};

/* The member that containerd takes for its field called name. NULL for none, and for a fault. */
struct toml_node *key_find(struct key_reader *reader, const struct toml_node *table,
			   const char *name, enum toml_type type);

/* Such a string, or "". */
const char *key_string(struct key_reader *reader, const struct toml_node *table, const char *name);

bool key_is_true(struct key_reader *reader, const struct toml_node *table, const char *name);
