/* Moves the cache of one tree or file to a node, a little at a time. */
#pragma once

#include "api/base/file_tree.h"
#include "daemon/placer/placer.h"

struct cache_count {
	uint64_t cache_bytes;
	/* The part of that which is on the right node. */
	uint64_t placed_bytes;
};

struct mover {
	/* The caller sets these before it opens the tree. */
	unsigned int node;
	unsigned int turn;
	/* What is known to be on the node already. It is not pushed out for the rest. */
	uint64_t known_bytes;
	/* Unless it is NULL, only pages that are this container's are moved. */
	const struct placer *owner;

	struct tree tree;
	/* -1 between files. */
	int fd;
	uint64_t offset;
	uint64_t size;

	/* So far. */
	struct cache_count found;
	bool lacked_room;
};

/* Does one page range or one entry. Returns the bytes moved, or -ENOENT at the end. */
int64_t mover_step(struct mover *mover);
