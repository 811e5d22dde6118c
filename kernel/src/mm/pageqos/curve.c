// SPDX-License-Identifier: GPL-2.0
/*
 * Miss-ratio curves. A sample of the pages that a cgroup reads has shadow entries here, in the
 * order of their last reads. The entries that are newer than a page's own say how much cache would
 * have kept it: its refault distance, for a cache of any size.
 *
 * The page cache's shadow entries do not serve. They say nothing of a hit, count a page each time
 * that it is evicted, and hold no distance at all with the multi-gen LRU.
 */

#include <linux/bitmap.h>
#include <linux/cgroup.h>
#include <linux/hash.h>
#include <linux/seq_file.h>
#include <linux/slab.h>
#include <trace/events/pageqos.h>

#include "counters.h"
#include "curve.h"
#include "io-accounting.h"

/*
 * One page in 2^shift is sampled. The shift rises whenever more than KEPT_MAX entries are within
 * reach, which leaves a quarter of the places free after each compaction.
 */
#define SHIFT_MIN 5
#define KEPT_MAX (PLACES * 3UL / 4)

/*
 * Each read takes a new place, until they are used up and the entries are compacted. With this many
 * a curve fits in 64 KiB. The hash table is at most half full, so its searches are short.
 */
#define PLACES 4096
#define SLOTS (2 * PLACES)

/* The low bits of a key hold the highest shift at which its page is sampled. */
#define KEY_SHIFT_MASK 31U

/* Distances are counted in steps of a 16th of a power of two, up to 2^32 pages. */
#define STEPS 16
#define BINS (28 * STEPS)

struct pageqos_curve {
	/* Guards the rest. A reader only ever tries for it, and drops its sample if that fails. */
	spinlock_t lock;
	unsigned int shift;
	unsigned int next_place;
	u32 keys[PLACES];
	DECLARE_BITMAP(in_use, PLACES);
	/* The bits that are set in each word of that. */
	u8 in_word[BITS_TO_LONGS(PLACES)];
	/* A hash table of places, plus one. Nothing is ever deleted from it. */
	u16 slots[SLOTS];

	/* Scaled up from the sample: reads without an entry, and the others by distance. */
	u64 first_pages;
	u64 reread_pages[BINS];
};

int pageqos_curve_start(struct pageqos_group *group)
{
	struct pageqos_curve *curve;

	if (READ_ONCE(group->curve))
		return 0;
	curve = kvzalloc(sizeof(*curve), GFP_KERNEL);
	if (!curve)
		return -ENOMEM;
	spin_lock_init(&curve->lock);
	curve->shift = SHIFT_MIN;
	if (cmpxchg(&group->curve, NULL, curve))
		kvfree(curve);
	return 0;
}

void pageqos_curve_free(struct pageqos_group *group)
{
	kvfree(group->curve);
}

static u64 mix(u64 seed, u64 value)
{
	u64 hash = (seed ^ value) * GOLDEN_RATIO_64;

	hash = (hash ^ hash >> 32) * GOLDEN_RATIO_64;
	return hash ^ hash >> 32;
}

/*
 * Each run of 2^SHIFT_MIN pages has one sample, and of two neighbours one goes on to the next
 * shift. So a range of a file has its exact share of samples, which a plain hash would not give it.
 */
static u32 key_of(u64 file, pgoff_t run)
{
	unsigned int shift = SHIFT_MIN;

	for (pgoff_t at = run; shift < KEY_SHIFT_MASK; at >>= 1, shift++)
		if ((mix(file + shift, at >> 1) ^ at) & 1)
			break;
	return (mix(~file, run) & ~KEY_SHIFT_MASK) | shift;
}

static u16 *find_slot(struct pageqos_curve *curve, u32 key)
{
	unsigned int slot = key / (KEY_SHIFT_MASK + 1) % SLOTS;

	while (curve->slots[slot] && curve->keys[curve->slots[slot] - 1] != key)
		slot = (slot + 1) % SLOTS;
	return &curve->slots[slot];
}

static void push(struct pageqos_curve *curve, u16 *slot, u32 key)
{
	curve->keys[curve->next_place] = key;
	__set_bit(curve->next_place, curve->in_use);
	curve->in_word[BIT_WORD(curve->next_place)]++;
	*slot = ++curve->next_place;
}

static unsigned int entries_from(const struct pageqos_curve *curve, unsigned int place)
{
	unsigned int word = BIT_WORD(place);
	unsigned int entries = hweight_long(curve->in_use[word] & BITMAP_FIRST_WORD_MASK(place));

	while (++word < BITS_TO_LONGS(curve->next_place))
		entries += curve->in_word[word];
	return entries;
}

/* One that holds all that it has read runs fast enough for the samples to slow it. */
static bool is_too_dense(struct pageqos_group *group, const struct pageqos_curve *curve,
			 unsigned long entries)
{
	return entries > KEPT_MAX ||
	       (curve->shift == SHIFT_MIN &&
		entries << SHIFT_MIN <= page_counter_read(&group->memcg->memory));
}

/* No cache can reach further back than the memory, so older entries go. */
static void compact(struct pageqos_group *group, struct pageqos_curve *curve)
{
	unsigned long reach = totalram_pages() >> curve->shift;
	unsigned int place, kept = 0, first;

	if (is_too_dense(group, curve, min_t(unsigned long, entries_from(curve, 0), reach))) {
		WRITE_ONCE(curve->shift, curve->shift + 1);
		reach /= 2;
	}
	for_each_set_bit(place, curve->in_use, PLACES)
		if ((curve->keys[place] & KEY_SHIFT_MASK) >= curve->shift)
			curve->keys[kept++] = curve->keys[place];
	first = kept - min3((unsigned long)kept, reach, KEPT_MAX);

	bitmap_zero(curve->in_use, PLACES);
	memset(curve->in_word, 0, sizeof(curve->in_word));
	memset(curve->slots, 0, sizeof(curve->slots));
	curve->next_place = 0;
	for (place = first; place < kept; place++)
		push(curve, find_slot(curve, curve->keys[place]), curve->keys[place]);
}

static unsigned int bin_of(u64 pages)
{
	unsigned int power = ilog2((pages - 1) / STEPS);

	return min_t(u64, power * STEPS + ((pages - 1) >> power) - STEPS, BINS - 1);
}

/* The largest distance in the bin. */
static u64 bin_pages(unsigned int bin)
{
	return (u64)(STEPS + bin % STEPS + 1) << (bin / STEPS);
}

/* Returns the distance, or 0 for a page without an entry. */
static u64 note_read(struct pageqos_curve *curve, u32 key, bool remember)
{
	u16 *slot = find_slot(curve, key);
	u64 distance = 0;

	if (*slot) {
		distance = (u64)entries_from(curve, *slot - 1) << curve->shift;
		curve->reread_pages[bin_of(distance)] += BIT_ULL(curve->shift);
	} else {
		curve->first_pages += BIT_ULL(curve->shift);
	}
	if (!remember)
		return distance;

	if (*slot) {
		__clear_bit(*slot - 1, curve->in_use);
		curve->in_word[BIT_WORD(*slot - 1)]--;
	}
	push(curve, slot, key);
	return distance;
}

/* Apart, so that the reads which are not sampled save few registers. */
static noinline void sample(struct pageqos_group *group, struct pageqos_curve *curve, u64 file,
			    pgoff_t run, bool remember)
{
	u32 key = key_of(file, run);
	u64 distance;

	if ((key & KEY_SHIFT_MASK) < READ_ONCE(curve->shift) || !spin_trylock(&curve->lock))
		return;
	if ((key & KEY_SHIFT_MASK) >= curve->shift) {
		distance = note_read(curve, key, remember);
		if (curve->next_place == PLACES)
			compact(group, curve);
		pageqos_count(group, PAGEQOS_SAMPLES, 1);
		trace_pageqos_sample(cgroup_id(group->memcg->css.cgroup), distance);
	}
	spin_unlock(&curve->lock);
}

void __pageqos_range_read(struct file *file, loff_t pos, size_t bytes)
{
	pgoff_t first = pos >> PAGE_SHIFT, last = (pos + bytes - 1) >> PAGE_SHIFT;
	struct inode *inode = file->f_mapping->host;
	struct pageqos_group *group;
	struct pageqos_curve *curve;
	u64 seed;

	guard(rcu)();
	group = pageqos_io_group();
	curve = group ? READ_ONCE(group->curve) : NULL;
	if (!curve)
		return;
	pageqos_count_own(group, PAGEQOS_READ_PAGES, last - first + 1);

	/* By number, since the inode leaves memory with its last page. */
	seed = mix((u64)inode->i_sb->s_dev << 32 | inode->i_generation,
		   inode->i_ino * GOLDEN_RATIO_64) ^ inode->i_rdev;
	for (pgoff_t run = first >> SHIFT_MIN; run <= last >> SHIFT_MIN; run++) {
		pgoff_t index = run << SHIFT_MIN | mix(seed, run) % BIT(SHIFT_MIN);

		if (index >= first && index <= last)
			sample(group, curve, seed, run, !(file->f_mode & FMODE_NOREUSE));
	}
}

/* Without the lock: each count only rises, and is one word. */
void pageqos_show_curve(struct seq_file *m, struct pageqos_group *group)
{
	struct pageqos_curve *curve = READ_ONCE(group->curve);

	if (!curve)
		return;
	seq_printf(m, "read %llu\n", pageqos_sum(group, PAGEQOS_READ_PAGES) << PAGE_SHIFT);
	seq_printf(m, "first %llu\n", READ_ONCE(curve->first_pages) << PAGE_SHIFT);
	for (unsigned int bin = 0; bin < BINS; bin++) {
		u64 pages = READ_ONCE(curve->reread_pages[bin]);

		if (pages)
			seq_printf(m, "%llu %llu\n", bin_pages(bin) << PAGE_SHIFT,
				   pages << PAGE_SHIFT);
	}
}
