/* Cuts a stream into lines, in a fixed amount of memory. */
#pragma once

#include "api/util.h"

#define LINE_MAX_SIZE (16 * KIB)

struct lines {
	/* Gets each line without its end. A longer line than LINE_MAX_SIZE is dropped. */
	void (*take)(void *userdata, char *line);
	void *userdata;

	char partial[LINE_MAX_SIZE + 1];
	size_t length;
	/* The rest of this line is dropped. */
	bool dropping;
};

void lines_feed(struct lines *lines, const char *data, size_t size);
