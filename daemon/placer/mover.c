#include "daemon/placer/mover.h"

#include <errno.h>

#include "api/base/page_range.h"
#include "daemon/os/topology.h"

/* This part of a node is left free, or to the cache that is there. */
#define RESERVE_DIVISOR 16

/* A sparse file can claim any size, and would hold up the rest for ever. */
#define FILE_MAX_SIZE (MIB * MIB)

/* A move may push out inactive cache, but not the tree's own: that would never end. */
static bool has_room(const struct mover *mover)
{
	uint64_t own_bytes = MAX(mover->known_bytes, mover->placed_bytes);
	struct node_memory memory;

	return node_memory_read(mover->node, &memory) == 0 &&
	       memory.free_bytes + sub_or_zero(memory.inactive_cache_bytes, own_bytes) >
		       memory.total_bytes / RESERVE_DIVISOR;
}

static uint64_t move_range(struct mover *mover)
{
	_cleanup_page_range_ struct page_range range = {};
	uint64_t stray_bytes = 0, moved_bytes = 0, cache_bytes;
	bool is_wanted = false;

	page_range_open(&range, mover->fd, mover->offset, mover->turn);
	cache_bytes = page_range_sample_bytes(&range) * range.n_samples;
	for (size_t i = 0; i < range.n_samples; i++) {
		if (range.nodes[i] == (int)mover->node)
			continue;
		stray_bytes += page_range_sample_bytes(&range);
		is_wanted |=
			!mover->is_wanted || mover->is_wanted(range.samples[i], mover->userdata);
	}
	if (is_wanted && has_room(mover))
		moved_bytes = page_range_move(&range, mover->node, &stray_bytes);
	else
		mover->lacked_room |= is_wanted;
	mover->cache_bytes += cache_bytes;
	mover->placed_bytes += sub_or_zero(cache_bytes, stray_bytes);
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
		mover->size = MIN((uint64_t)status.st_size, FILE_MAX_SIZE);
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
