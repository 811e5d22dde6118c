/* The slices setting: directories of the container, each tied to a NUMA node. */
#pragma once

#include "api/base/error.h"

#define SLICES_MAX 256

struct slice {
	/* Absolute, without a slash at its end; so "" for the root. */
	const char *directory;
	/* Its subdirectories are given to the nodes in turn. */
	bool round_robin;
	unsigned int node;

	/* A thread that follows it takes the others of its process along. */
	bool pulls;
	/* Watermarks for its cache; UNLIMITED when not given. */
	uint64_t low_bytes;
	uint64_t high_bytes;
};

struct slices {
	struct slice list[SLICES_MAX];
	size_t n_slices;
};

/* Cuts text up, and points into it. An error says what is wrong, in words that follow the value. */
int slices_parse(char *text, struct slices *slices, struct error *error);
