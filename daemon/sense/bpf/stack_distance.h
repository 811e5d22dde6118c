/*
 * The stack distances of a sample of pages: how many others were read since each was read last. An
 * LRU cache hits when that is less than its size, so one pass gives the misses of every size.
 *
 * This is SHARDS. A page is in the sample if its hash is under a threshold, and stands for 2^shift
 * pages. When the sample outgrows its memory the threshold halves, and half of the pages leave.
 */
#pragma once

#include "api/base/util.h"
#include "daemon/sense/bpf/maps.h"

/* Each read takes a new place until all are used, and then the gaps are closed. */
#define STACK_PLACES 4096
/* A power of two, and enough to keep the searches short. */
#define STACK_SLOTS ((size_t)2 * STACK_PLACES)

/* Beyond this the hashes under the threshold are too few to tell pages apart. */
#define SAMPLE_SHIFT_MAX 20

/* A zeroed one with its two first members set is empty. */
struct page_stack {
	unsigned int shift;
	/* No cache can be larger, so pages that are further back are forgotten. */
	uint64_t reach_pages;

	/* In the order of their reads. A place is live until its page is read again. */
	uint32_t hashes[STACK_PLACES];
	uint64_t live[STACK_PLACES / 64];
	unsigned int n_places;
	/* A hash table of the places, each plus one. */
	uint16_t slots[STACK_SLOTS];
};

static inline uint32_t sample_threshold(unsigned int shift)
{
	return UINT32_MAX >> (shift - SAMPLE_SHIFT_MIN);
}

/* The pages of the smallest cache in which that read would hit, or 0 if none would. */
uint64_t page_stack_read(struct page_stack *stack, uint32_t hash);

/* The pages that it has. */
unsigned int page_stack_count(const struct page_stack *stack);

/* Samples half as many pages from now on, unless the shift is at its limit. */
void page_stack_thin(struct page_stack *stack);
