/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_CURVE_STACK_H
#define _MM_PAGEQOS_CURVE_STACK_H

#include <linux/bitmap.h>
#include <linux/types.h>

/* One page in 2^shift is sampled, and never more than this gives. */
#define PAGEQOS_SHIFT_MIN 5

/* The low bits of a key hold the highest shift at which its page is sampled. */
#define PAGEQOS_KEY_SHIFT_MASK 31U

/*
 * Each read takes a new place, until they are used up and the entries are compacted. With this many
 * a stack fits in 64 KiB. The hash table is at most half full, so its searches are short.
 */
#define PAGEQOS_PLACES 4096
#define PAGEQOS_SLOTS (2 * PAGEQOS_PLACES)

/* Distances are counted in steps of a 16th of a power of two, up to 2^32 pages. */
#define PAGEQOS_STEPS 16
#define PAGEQOS_BINS (28 * PAGEQOS_STEPS)

/* The reads since some time, which show whether a denser sample would do. */
struct pageqos_window {
	/* Their entries are those from this place on. */
	unsigned int place;
	u64 pages;
	/* The same two at the last check. */
	unsigned int checked_entries;
	u64 checked_pages;
	unsigned long start_jiffies;
	unsigned int doublings;
};

/* The sampled pages, in the order of their last reads. Its user serializes all calls. */
struct pageqos_stack {
	/* This and the counts at the end may be read at any time. */
	unsigned int shift;
	unsigned int next_place ____cacheline_aligned;
	struct pageqos_window window;
	u32 keys[PAGEQOS_PLACES];
	DECLARE_BITMAP(in_use, PAGEQOS_PLACES);
	/* The bits that are set in each word of that. */
	u8 in_word[BITS_TO_LONGS(PAGEQOS_PLACES)];
	/* A hash table of places, plus one. Nothing is ever deleted from it. */
	u16 slots[PAGEQOS_SLOTS];

	/* Scaled up from the sample: reads without an entry, and the others by distance. */
	u64 first_pages;
	u64 reread_pages[PAGEQOS_BINS];
};

/*
 * Takes a read of a sampled page by a cgroup that holds @held_pages. Returns the distance, or 0 for
 * a page without an entry.
 */
u64 pageqos_stack_read(struct pageqos_stack *stack, u32 key, bool remember,
		       unsigned long held_pages);

/* So many pages have been read, whether sampled or not. */
void pageqos_stack_refine(struct pageqos_stack *stack, u64 pages);

/* The largest distance in the bin. */
static inline u64 pageqos_bin_pages(unsigned int bin)
{
	return (u64)(PAGEQOS_STEPS + bin % PAGEQOS_STEPS + 1) << (bin / PAGEQOS_STEPS);
}

#endif /* _MM_PAGEQOS_CURVE_STACK_H */
