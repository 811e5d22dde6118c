/* What every stage of the arbiter is handed. policy.c lists the stages. */
#pragma once

#include "daemon/model/plan.h"

enum scope {
	PER_NODE,
	PER_CONTAINER,
	PER_FLOW,
	PER_DISK,
	N_SCOPES,
};

/* One stage's own arrays, beside the snapshot's. An entry lasts between ticks, and starts as 0. */
struct stage_state {
	void *of[N_SCOPES];
};

/*
 * Changes the stage's part of the plan. Its own part and those of later stages still hold what was
 * in force during the tick. Fails only with -ENOMEM.
 */
typedef int stage_fn(const struct snapshot *now, struct stage_state state, struct plan *plan);

/* Whether the container draws on that domain's pool, directly, from inside it or as its home. */
static inline bool draws_on(const struct snapshot *now, const struct container_sample *container,
			    size_t domain)
{
	size_t at = container->domain;

	while (at > domain)
		at = now->domains[at].parent;
	return at == domain || container->home_domain == domain;
}

/* No loan takes a container below this. */
static inline uint64_t least_bytes(const struct container_sample *container)
{
	return MAX(container->cache_min_bytes, CLEAN_KEPT_MIN_BYTES);
}
