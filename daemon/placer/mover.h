/* Moves the cache of one tree or file to a node, a little at a time. */
#pragma once

#include "api/base/file_tree.h"

/* For each container, so that a large volume does not take the memory's bandwidth. */
#define MOVE_BYTES_PER_SEC (64 * MIB)

struct mover {
	/* The caller sets these before it opens the tree. */
	unsigned int node;
	unsigned int turn;
	/* What is known to be on the node already. It is not pushed out for the rest. */
	uint64_t known_bytes;
	/* May be NULL. Whether the mapped page is to be moved. */
	bool (*is_wanted)(const void *page, const void *userdata);
	const void *userdata;

	struct tree tree;
	/* -1 between files. */
	int fd;
	uint64_t offset;
	uint64_t size;

	/* So far. */
	uint64_t cache_bytes;
	uint64_t placed_bytes;
	bool lacked_room;
};

/* Does one page range or one entry. Returns the bytes moved, or -ENOENT at the end. */
int64_t mover_step(struct mover *mover);
