/* Finds a file's cached pages, a range at a time. Nothing is read from the disk. */
#pragma once

#include "api/base/util.h"

/* The size of a huge page, so that no folio lies in two ranges. */
#define RANGE_BYTES (2 * MIB)
#define RANGE_PAGES_MAX (RANGE_BYTES / (4 * KIB))

/* A page must be mapped to be located, which counts as a use of it. So only a few are. */
#define RANGE_SAMPLES 4

struct page_range {
	char *start;
	/* The cached ones. */
	void *pages[RANGE_PAGES_MAX];
	size_t n_pages;

	/* Evenly spread over those. */
	void *samples[RANGE_SAMPLES];
	int nodes[RANGE_SAMPLES];
	size_t n_samples;
	/* The cached bytes that each stands for. */
	uint64_t sample_bytes;
};

/* Fills in a zeroed range, at that offset. Another turn samples other pages. */
void page_range_open(struct page_range *range, int fd, uint64_t offset, unsigned int turn);

/* Keeps the pages that are still cached, and not on the node except. Returns how many they are. */
size_t pages_locate(void **pages, size_t n_pages, int *nodes, int except);

void page_range_close(struct page_range *range);
#define _cleanup_page_range_ _cleanup_(page_range_close)
