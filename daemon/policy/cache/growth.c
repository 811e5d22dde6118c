#include "daemon/policy/cache/growth.h"

#include <errno.h>

/*
 * A program that loads its data looks like a leak, and swapping it would stall it. So growth goes
 * unprotected only where the operator's weights ask for that: the memory is full, and this part of
 * the cache belongs to heavier containers that hit in it.
 */
#define FULL_PART 0.9
#define HEAVIER_PART 0.5

/* A cache counts only as far as its hits of this long would read it, and not for a health check. */
#define HITS_HORIZON_SEC 600
#define HITS_SMOOTHING 0.1

/* Heaps swing, and so do the kernel's counters. Growth starts at so much, or at this part. */
#define GROWTH_MIN_BYTES (4 * MIB)
#define GROWTH_MIN_DIVISOR 16

/* Reclaim works in batches, and a leak that swaps slowly adds little between two of them. */
#define LEAKING_SEC 10

/* A leak never looks at its memory again. Each byte that comes back from swap protects so many. */
#define SWAP_IN_FACTOR 8

struct totals {
	uint64_t other_bytes, weight;
};

static bool would_cost_heavier_ones(const struct snapshot *now, const struct growth_state *states,
				    const struct container_sample *grower)
{
	const struct domain_sample *domain = &now->domains[grower->domain];
	double room_bytes = (double)domain->room_bytes, heavier_bytes = 0;

	if ((double)(domain->active_cache_bytes + domain->inactive_cache_bytes) <
	    FULL_PART * room_bytes)
		return false;
	for (size_t i = 0; i < now->n_containers; i++)
		if (now->containers[i].weight > grower->weight &&
		    draws_on(now, &now->containers[i], grower->domain))
			heavier_bytes += MIN((double)now->containers[i].cache_bytes,
					     states[i].hit_bytes_per_sec * HITS_HORIZON_SEC);
	return heavier_bytes >= HEAVIER_PART * room_bytes;
}

/* Its weight's share of all memory, less the cache that it holds. */
static uint64_t due_bytes(const struct snapshot *now, const struct container_sample *container,
			  const struct totals *totals)
{
	double bytes = (double)(now->domains[container->domain].room_bytes + totals->other_bytes);

	return sub_or_zero((uint64_t)(bytes * container->weight / (double)totals->weight),
			   container->cache_bytes);
}

/* The most of its other memory that the rules protect, whoever else is there. */
static uint64_t justified_bytes(const struct snapshot *now,
				const struct container_sample *container,
				const struct growth_state *state, const struct totals *totals)
{
	uint64_t used_bytes = state->accepted_bytes + SWAP_IN_FACTOR * container->swapped_in_bytes;
	uint64_t reclaimable_bytes = MIN(container->swappable_bytes, now->free_swap_bytes) +
				     sub_or_zero(container->slab_bytes, state->slab_bytes);

	/* What it has when it is first seen is no growth, and swapping would not help an SLO. */
	if (!state->is_known || color_is_needy(container->color))
		return UNLIMITED;
	return MAX(MAX(used_bytes, due_bytes(now, container, totals)),
		   sub_or_zero(container->other_bytes, reclaimable_bytes));
}

static uint64_t follow_growth(const struct snapshot *now, size_t index, struct growth_state *states,
			      const struct totals *totals)
{
	const struct container_sample *container = &now->containers[index];
	struct growth_state *state = &states[index];
	uint64_t other_bytes = container->other_bytes;
	uint64_t accepted_bytes = MIN(justified_bytes(now, container, state, totals), other_bytes);
	bool has_grown = other_bytes - accepted_bytes >=
			 MAX(GROWTH_MIN_BYTES, accepted_bytes / GROWTH_MIN_DIVISOR);

	if (has_grown && !would_cost_heavier_ones(now, states, container))
		accepted_bytes = other_bytes;
	if (accepted_bytes == other_bytes)
		state->slab_bytes = container->slab_bytes;
	/* A heap that has shrunk may grow back. */
	state->accepted_bytes = MAX(state->accepted_bytes, accepted_bytes);
	/* A container whose counters cannot be read has none. */
	state->is_known = other_bytes > 0;
	return has_grown ? other_bytes - accepted_bytes : 0;
}

int find_unprotected_growth(const struct snapshot *now, struct stage_state state, struct plan *plan)
{
	_cleanup_free_ struct totals *totals = calloc(now->n_domains + 1, sizeof(*totals));
	struct growth_state *states = state.of[PER_CONTAINER];

	if (!totals)
		return -ENOMEM;
	for (size_t i = 0; i < now->n_containers; i++) {
		const struct container_sample *container = &now->containers[i];

		totals[container->domain].other_bytes += container->other_bytes;
		totals[container->domain].weight += container->weight;
		smooth(&states[i].hit_bytes_per_sec, container->reads.hit_bytes, HITS_SMOOTHING);
	}
	for (size_t i = 0; i < now->n_containers; i++) {
		struct container_plan *own = &plan->containers[i];

		own->unprotected_bytes =
			follow_growth(now, i, states, &totals[now->containers[i].domain]);
		own->leaking_sec = own->unprotected_bytes > 0 ?
					   LEAKING_SEC :
					   MAX(own->leaking_sec - now->seconds, 0);
	}
	return 0;
}
