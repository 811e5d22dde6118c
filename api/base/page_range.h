/* Finds and moves a file's cached pages, a chunk at a time. Nothing is read from the disk. */
#pragma once

#include "api/base/util.h"

#define CHUNK_BYTES (2 * MIB)
#define CHUNK_PAGES_MAX (CHUNK_BYTES / (4 * KIB))

/* A page must be mapped to be located, which counts as a use of it. So only a few are. */
#define CHUNK_SAMPLES 4

struct chunk {
	char *start;
	/* The cached ones. */
	void *pages[CHUNK_PAGES_MAX];
	size_t n_pages;

	/* Evenly spread over those. */
	void *samples[CHUNK_SAMPLES];
	int nodes[CHUNK_SAMPLES];
	size_t n_samples;
};

/* Fills in the chunk at that offset. Another turn samples other pages. */
void chunk_open(struct chunk *chunk, int fd, uint64_t offset, unsigned int turn);

/* The cached bytes that each of its samples stands for. */
uint64_t chunk_sample_bytes(const struct chunk *chunk);

/* Returns the bytes that it has moved to the node, and counts those that would not go. */
uint64_t chunk_move(struct chunk *chunk, unsigned int node, uint64_t *left_bytes);

void chunk_close(struct chunk *chunk);
#define _cleanup_chunk_ _cleanup_(chunk_close)
