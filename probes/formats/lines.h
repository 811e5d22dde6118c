/* Cuts a stream into lines, in a fixed amount of memory. */
#pragma once

#include "api/base/util.h"

#define LINE_MAX_SIZE (16 * KIB)

struct lines {
	/* Gets each line of up to LINE_MAX_SIZE, without a byte-order mark and without its end. */
	void (*take)(void *userdata, char *line);
	void *userdata;

	char partial[LINE_MAX_SIZE + 1];
	size_t length;
	/* The rest of this line is dropped. */
	bool dropping;
	size_t n_too_long;
};

void lines_feed(struct lines *lines, const char *data, size_t size);
