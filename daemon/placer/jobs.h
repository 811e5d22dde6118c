/* Chooses what the mover does next, and holds it to its rate. */
#pragma once

#include "api/settings/bundle.h"
#include "daemon/placer/mover.h"
#include "daemon/placer/slices.h"

struct home_options {
	/* HOME_NONE, or the node for the container's memory. */
	int node;
	const char *volumes[VOLUMES_MAX];
	size_t n_volumes;
};

/* Call after each slices_refresh(). A thread that has moved may leave pages behind. */
void jobs_update(const struct held_slices *slices, bool threads_moved);

/* Works for a moment if that is due. Returns when it would like to go on. */
uint64_t jobs_run(const struct placer *placer, const struct home_options *home);

/* As of the last pass over the slice with that index. */
struct cache_count jobs_found_in_slice(size_t index);

uint64_t jobs_moved_bytes(void);
