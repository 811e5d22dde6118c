/* Reading TOML, and printing what was read. Wherever a table is asked for, NULL is an empty one. */
#pragma once

#include "api/base/error.h"
#include "api/cli/setup/toml_parse.h"

DEFINE_CLEANUP(struct toml_node *, toml_free)
#define _cleanup_toml_ _cleanup_(toml_freep)

int toml_read(const char *text, struct toml_node **root, struct error *error);

/* The first member or element, or NULL. */
static inline struct toml_node *toml_first(const struct toml_node *node)
{
	return node ? node->first : NULL;
}

/* The member with just that key, or NULL. */
struct toml_node *toml_get(const struct toml_node *table, const char *key);

/* The first member with that key in any letter case, or NULL. */
struct toml_node *toml_get_any_case(const struct toml_node *table, const char *key);

bool toml_has_string(const struct toml_node *array, const char *text);

/* Moves the members of from into to. Tables merge, and any other value replaces the earlier one. */
void toml_merge(struct toml_node *to, struct toml_node *from);

/* Each prints on one line. */
void toml_print_string(FILE *out, const char *text);
void toml_print_key(FILE *out, const char *key);
void toml_print_value(FILE *out, const struct toml_node *node);
