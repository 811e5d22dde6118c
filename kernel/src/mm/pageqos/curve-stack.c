// SPDX-License-Identifier: GPL-2.0
/*
 * The stack of a miss-ratio curve. A sample of the pages that a cgroup reads has shadow entries
 * here, in the order of their last reads. The entries that are newer than a page's own say how much
 * cache would have kept it: its refault distance, for a cache of any size.
 *
 * The page cache's shadow entries do not serve. They say nothing of a hit, count a page each time
 * that it is evicted, and hold no distance at all with the multi-gen LRU.
 */

#include <linux/jiffies.h>
#include <linux/mm.h>

#include "curve-stack.h"

/* The shift rises once more than this are within reach, so a compaction frees a quarter. */
#define KEPT_MAX (PAGEQOS_PLACES * 3UL / 4)

static u16 *find_slot(struct pageqos_stack *stack, u32 key)
{
	unsigned int slot = key / (PAGEQOS_KEY_SHIFT_MASK + 1) % PAGEQOS_SLOTS;

	while (stack->slots[slot] && stack->keys[stack->slots[slot] - 1] != key)
		slot = (slot + 1) % PAGEQOS_SLOTS;
	return &stack->slots[slot];
}

static void push(struct pageqos_stack *stack, u16 *slot, u32 key)
{
	stack->keys[stack->next_place] = key;
	__set_bit(stack->next_place, stack->in_use);
	stack->in_word[BIT_WORD(stack->next_place)]++;
	*slot = ++stack->next_place;
}

static unsigned int entries_from(const struct pageqos_stack *stack, unsigned int place)
{
	unsigned int word = BIT_WORD(place);
	unsigned int entries = hweight_long(stack->in_use[word] & BITMAP_FIRST_WORD_MASK(place));

	while (++word < BITS_TO_LONGS(stack->next_place))
		entries += stack->in_word[word];
	return entries;
}

static void clear(struct pageqos_stack *stack)
{
	bitmap_zero(stack->in_use, PAGEQOS_PLACES);
	memset(stack->in_word, 0, sizeof(stack->in_word));
	memset(stack->slots, 0, sizeof(stack->slots));
	stack->next_place = 0;
}

static void start_window(struct pageqos_stack *stack, unsigned int doublings)
{
	stack->window = (struct pageqos_window){
		.place = stack->next_place,
		.start_jiffies = jiffies,
		.doublings = doublings,
	};
}

/* One that holds all that it has read runs fast enough for the samples to slow it. */
static bool is_too_dense(const struct pageqos_stack *stack, unsigned long entries,
			 unsigned long held_pages)
{
	return entries > KEPT_MAX ||
	       (stack->shift == PAGEQOS_SHIFT_MIN && entries << PAGEQOS_SHIFT_MIN <= held_pages);
}

/* No cache can reach further back than the memory, so older entries go. */
static void compact(struct pageqos_stack *stack, unsigned long held_pages)
{
	unsigned long reach = totalram_pages() >> stack->shift;
	unsigned int place, kept = 0, in_window = 0, first;

	if (is_too_dense(stack, min_t(unsigned long, entries_from(stack, 0), reach), held_pages)) {
		WRITE_ONCE(stack->shift, stack->shift + 1);
		start_window(stack, 0);
		reach /= 2;
	}
	for_each_set_bit(place, stack->in_use, PAGEQOS_PLACES) {
		if ((stack->keys[place] & PAGEQOS_KEY_SHIFT_MASK) < stack->shift)
			continue;
		stack->keys[kept++] = stack->keys[place];
		in_window += place >= stack->window.place;
	}
	first = kept - min3((unsigned long)kept, reach, KEPT_MAX);

	clear(stack);
	for (place = first; place < kept; place++)
		push(stack, find_slot(stack, stack->keys[place]), stack->keys[place]);
	stack->window.place = stack->next_place - min(in_window, stack->next_place);
}

static unsigned int bin_of(u64 pages)
{
	unsigned int power = ilog2((pages - 1) / PAGEQOS_STEPS);

	return min_t(u64, power * PAGEQOS_STEPS + ((pages - 1) >> power) - PAGEQOS_STEPS,
		     PAGEQOS_BINS - 1);
}

u64 pageqos_stack_read(struct pageqos_stack *stack, u32 key, bool remember,
		       unsigned long held_pages)
{
	u16 *slot = find_slot(stack, key);
	u64 distance = *slot ? (u64)entries_from(stack, *slot - 1) << stack->shift : 0;
	u64 *count = distance ? &stack->reread_pages[bin_of(distance)] : &stack->first_pages;

	WRITE_ONCE(*count, *count + BIT_ULL(stack->shift));
	if (!remember)
		return distance;

	if (*slot) {
		__clear_bit(*slot - 1, stack->in_use);
		stack->in_word[BIT_WORD(*slot - 1)]--;
	}
	push(stack, slot, key);
	if (stack->next_place == PAGEQOS_PLACES)
		compact(stack, held_pages);
	return distance;
}

/* A working set with no more entries than this fills half of the stack when four times as dense. */
#define SPARSE_ENTRIES (KEPT_MAX / 8)

/* It is taken for a working set once read this many times over, and then as much again. */
#define REREADS 4

/* A window may have begun in a scan, so it ends after a time. Slow readers need longer ones. */
#define WINDOW_JIFFIES (8 * HZ)
#define WINDOW_DOUBLINGS_MAX 10U

/* Among the old entries, the pages that are new to the sample would shorten every distance. */
static void start_afresh(struct pageqos_stack *stack, unsigned int entries)
{
	unsigned int steps = ilog2(KEPT_MAX / 2 / (entries + 1));

	WRITE_ONCE(stack->shift, stack->shift - min(steps, stack->shift - PAGEQOS_SHIFT_MIN));
	clear(stack);
	start_window(stack, 0);
}

/*
 * A scan leaves a thin sample. That gets denser again once the reads keep to a small set which has
 * stopped growing. A long tail keeps growing, and so keeps its far distances.
 */
void pageqos_stack_refine(struct pageqos_stack *stack, u64 pages)
{
	struct pageqos_window *window = &stack->window;
	unsigned int entries;

	/* is_too_dense() may have taken the first step. */
	if (stack->shift <= PAGEQOS_SHIFT_MIN + 1)
		return;
	entries = entries_from(stack, window->place);
	window->pages += pages;

	if (entries >= SPARSE_ENTRIES) {
		start_window(stack, 0);
	} else if (window->pages >= max((u64)REREADS * (entries + 1) << stack->shift,
					2 * window->checked_pages)) {
		bool has_stopped = window->checked_pages &&
				   entries <= window->checked_entries + window->checked_entries / 8;

		window->checked_pages = window->pages;
		window->checked_entries = entries;
		if (has_stopped)
			start_afresh(stack, entries);
	} else if (jiffies - window->start_jiffies > (WINDOW_JIFFIES << window->doublings)) {
		start_window(stack, min(window->doublings + 1, WINDOW_DOUBLINGS_MAX));
	}
}
