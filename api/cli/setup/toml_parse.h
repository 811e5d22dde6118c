/* toml++'s result as plain structs. C++ reads this header too. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Of tables and arrays within each other. */
#define TOML_DEPTH_MAX 16

enum toml_type {
	TOML_TABLE,
	TOML_ARRAY,
	TOML_STRING,
	TOML_INTEGER,
	TOML_BOOL,
	/* A real number, a date or a time. */
	TOML_OTHER,
};

struct toml_node {
	/* "" for the root, and within an array. */
	const char *key;
	enum toml_type type;
	/* A string, decoded; "" for a table or an array; else the value as TOML writes it. */
	const char *text;
	unsigned int line;
	/* A table in braces, which no later line can add to. */
	bool is_inline;
	/* An array's elements, or a table's members in the order of strcmp(). */
	struct toml_node *first;
	struct toml_node *next;
};

struct toml_fault {
	unsigned int line;
	char text[256];
};

/* Returns the root table, or NULL with the fault set. */
struct toml_node *toml_parse(const char *text, struct toml_fault *fault);

/* Frees the node and those below it. */
void toml_free(struct toml_node *node);
