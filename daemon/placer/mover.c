#include "daemon/placer/mover.h"

#include <numa.h>
#include <numaif.h>

#include "api/base/page_range.h"

/* This part of a node is left free, or to the cache that is there. */
#define RESERVE_DIVISOR 16

/* A sparse file can claim any size, and would hold up the rest for ever. */
#define FILE_MAX_BYTES (MIB * MIB)

/* A move may push out inactive cache, but not the tree's own: that would never end. */
static bool has_room(const struct mover *mover)
{
	uint64_t own_bytes = MAX(mover->known_bytes, mover->found.placed_bytes);
	struct node_memory memory;

	return node_memory_read(mover->node, &memory) == 0 &&
	       memory.free_bytes + sub_or_zero(memory.inactive_cache_bytes, own_bytes) >
		       memory.total_bytes / RESERVE_DIVISOR;
}

/* A page that is in use at that moment stays, and a later sample would hardly find it. */
#define MOVE_TRIES 3

/* Returns the bytes that it has moved, and leaves in the range the pages that would not go. */
static uint64_t move_strays(struct page_range *range, int node, uint64_t *left_bytes)
{
	int targets[RANGE_PAGES_MAX], nodes[RANGE_PAGES_MAX];
	size_t n_strays = pages_locate(range->pages, range->n_pages, nodes, node);

	for (size_t i = 0; i < n_strays; i++)
		targets[i] = node;
	range->n_pages = n_strays;
	for (int tries = 0; range->n_pages > 0 && tries < MOVE_TRIES; tries++) {
		numa_move_pages(0, range->n_pages, range->pages, targets, nodes, MPOL_MF_MOVE_ALL);
		/* After a failure the kernel reports on only some pages. */
		range->n_pages = pages_locate(range->pages, range->n_pages, nodes, node);
	}
	*left_bytes = range->n_pages * (uint64_t)getpagesize();
	return (n_strays - range->n_pages) * (uint64_t)getpagesize();
}

static uint64_t move_range(struct mover *mover)
{
	_cleanup_page_range_ struct page_range range = {};
	uint64_t stray_bytes = 0, moved_bytes = 0, cache_bytes;
	bool is_wanted = false;

	page_range_open(&range, mover->fd, mover->offset, mover->turn);
	cache_bytes = range.sample_bytes * range.n_samples;
	for (size_t i = 0; i < range.n_samples; i++) {
		if (range.nodes[i] == (int)mover->node)
			continue;
		stray_bytes += range.sample_bytes;
		is_wanted |= !mover->owner || placer_owns_page(mover->owner, range.samples[i]);
	}
	if (is_wanted && has_room(mover))
		moved_bytes = move_strays(&range, (int)mover->node, &stray_bytes);
	else
		mover->lacked_room |= is_wanted;
	mover->found.cache_bytes += cache_bytes;
	mover->found.placed_bytes += sub_or_zero(cache_bytes, stray_bytes);
	return moved_bytes;
}

int64_t mover_step(struct mover *mover)
{
	struct stat status;
	uint64_t moved_bytes;

	if (mover->fd < 0) {
		mover->fd = tree_next(&mover->tree, &status);
		if (mover->fd < 0)
			return mover->fd == -ENOENT ? -ENOENT : 0;
		mover->offset = 0;
		mover->size = MIN((uint64_t)status.st_size, FILE_MAX_BYTES);
		/* Its other names may be in a slice on another node. */
		if (status.st_nlink > 1 && mover->tree.skips)
			mover->size = 0;
	}

	moved_bytes = mover->offset < mover->size ? move_range(mover) : 0;
	mover->offset += RANGE_BYTES;
	if (mover->offset >= mover->size)
		closep(&mover->fd);
	return (int64_t)moved_bytes;
}
