#include "daemon/policy/cache/pool.h"

/*
 * A sixteenth of the room is never promised. The kernel reclaims from it without breaking anyone's
 * protection, and a process that is not managed starts its working set there.
 */
#define MARGIN_DIVISOR 16

/* Processes that are not managed keep their active cache, up to half of the room. */
#define UNMANAGED_DIVISOR 2

/*
 * A node that swaps should have dropped cache. Its pool shrinks by twice what went out, since that
 * is now free and counts as room, by half at most, and recovers over a minute or two.
 */
#define SWAP_FACTOR 2
#define SWAP_MARGIN_DIVISOR 2
#define SWAP_RECOVERY_DIVISOR 32

/* With this much of its own limit in anonymous memory, a container swaps by itself. */
#define OWN_LIMIT_PART 0.85

/* Cache is short once the containers hold this much of a pool, which they seldom fill exactly. */
#define FULL_PART 0.9

/*
 * The kubelet counts active cache as memory in use. Once that leaves little, the part of the margin
 * that is not inactive cache has to be free.
 */
static uint64_t kept_for_kubelet(const struct snapshot *now, const struct domain_sample *domain)
{
	uint64_t margin_bytes = MIN(now->eviction_margin_bytes, domain->room_bytes / 4 * 3);

	if (!domain->is_kubelets ||
	    sub_or_zero(domain->room_bytes, domain->active_cache_bytes) / 2 >= margin_bytes)
		return 0;
	return sub_or_zero(margin_bytes, domain->inactive_cache_bytes);
}

/* What fills its own limit is swapped whatever the node has, and a leak is meant to be. */
static bool swaps_by_itself(const struct container_sample *container,
			    const struct container_plan *plan)
{
	return (double)container->other_bytes >
		       OWN_LIMIT_PART * (double)container->memory_limit_bytes ||
	       (plan->leaking_sec > 0 && container->swappable_bytes > 0);
}

static uint64_t bound_node_pool(const struct snapshot *now, uint64_t pool_bytes, struct plan *plan)
{
	uint64_t swapped_bytes = now->swapped_bytes, *margin_bytes = &plan->swap_margin_bytes;

	for (size_t i = 0; i < now->n_containers; i++)
		if (swaps_by_itself(&now->containers[i], &plan->containers[i]))
			swapped_bytes = 0;
	*margin_bytes -= howmany(*margin_bytes, SWAP_RECOVERY_DIVISOR);
	*margin_bytes =
		MIN(*margin_bytes + SWAP_FACTOR * swapped_bytes, pool_bytes / SWAP_MARGIN_DIVISOR);
	return MIN(pool_bytes - *margin_bytes, now->has_budget ? now->budget_bytes : UNLIMITED);
}

static void size_pool(const struct snapshot *now, size_t index, struct plan *plan)
{
	const struct domain_sample *domain = &now->domains[index];
	uint64_t unmanaged_bytes = domain->active_cache_bytes, held_bytes = 0;
	uint64_t kept_bytes = kept_for_kubelet(now, domain), growth_bytes = 0, margin_bytes;
	struct pool_plan *pool = &plan->pools[index];
	/* The node has none around it, and its own starts out zeroed. */
	const struct pool_plan *outer = index == NODE_DOMAIN ? pool : &plan->pools[domain->parent];

	for (size_t i = 0; i < now->n_containers; i++) {
		const struct container_sample *container = &now->containers[i];

		if (!draws_on(now, container, index))
			continue;
		pool->containers++;
		pool->total_weight += container->weight;
		held_bytes += container->cache_bytes;
		growth_bytes += plan->containers[i].unprotected_bytes;
		unmanaged_bytes = sub_or_zero(unmanaged_bytes, container->active_cache_bytes);
	}

	pool->nears_eviction = kept_bytes > 0;
	pool->is_capped = pool->nears_eviction || outer->is_capped;
	/* Growth that is not protected serves as the margin, since the kernel reclaims from it. */
	margin_bytes =
		sub_or_zero((domain->room_bytes + growth_bytes) / MARGIN_DIVISOR, growth_bytes);
	pool->pool_bytes =
		domain->room_bytes - MAX(margin_bytes, kept_bytes) -
		MIN(unmanaged_bytes, (domain->room_bytes - kept_bytes) / UNMANAGED_DIVISOR);
	if (index == NODE_DOMAIN)
		pool->pool_bytes = bound_node_pool(now, pool->pool_bytes, plan);
	pool->pressure =
		(double)held_bytes >= FULL_PART * (double)pool->pool_bytes || outer->pressure;
}

int size_pools(const struct snapshot *now, _unused_ struct stage_state state, struct plan *plan)
{
	for (size_t i = 0; i < now->n_domains; i++)
		size_pool(now, i, plan);

	/* A full home is pressure in its containers' domains, whatever other nodes have free. */
	for (size_t i = 0; i < now->n_containers; i++)
		plan->pools[now->containers[i].domain].pressure |=
			now->containers[i].home_domain != NODE_DOMAIN &&
			plan->pools[now->containers[i].home_domain].pressure;
	return 0;
}
