/*
 * Memory that is not cache comes off the pool and is protected whole, so that no program is swapped
 * for the sake of a cache. A leak would thus take every container's cache, and then push the
 * others' programs into swap. This stage finds the growth that is left to the kernel's reclaim
 * instead.
 */
#pragma once

#include "daemon/policy/stage.h"

struct growth_state {
	bool is_known;
	/* So much of its other memory is protected. */
	uint64_t accepted_bytes;
	/* Its slab when it last had no more than that. */
	uint64_t slab_bytes;
	/* Smoothed. */
	double hit_bytes_per_sec;
};

stage_fn find_unprotected_growth;
