/* Follows a log from its present end, across rotation and truncation. */
#pragma once

#include <sys/types.h>

#include "api/base/error.h"
#include "probes/formats/lines.h"

/* Of what a log gains in a second, only the last this much is read. */
#define TAIL_MAX_SIZE (4 * MIB)

/* Starts zeroed, but for lines.take and lines.userdata. */
struct tail {
	struct lines lines;
	bool is_open;
	int fd;
	off_t offset;
	/* What the file held just before the offset. */
	char seen[64];
	size_t seen_size;
};

/*
 * Hands the new lines to lines.take. Each stands for *scale lines, which is above 1 if some were
 * skipped. Returns 1 when it has only found the end of the file.
 */
int tail_read(struct tail *tail, const char *path, double *scale, struct error *error);

/* Returns advice if what was last read cannot be cut into lines, else NULL. */
const char *tail_advice(const struct tail *tail);

void tail_close(struct tail *tail);
