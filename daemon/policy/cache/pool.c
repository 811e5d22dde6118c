/* The pool: the cache that the containers of one domain can hold. */
#include "daemon/policy/stages.h"

/*
 * A sixteenth of the room is never promised. The kernel reclaims from it without breaking anyone's
 * protection, and a process that is not managed starts its working set there.
 */
#define MARGIN_DIVISOR 16

/* Processes that are not managed keep their active cache, up to half of the room. */
#define OUTSIDERS_DIVISOR 2

/*
 * A node that swaps should have dropped cache. Its pool shrinks by twice what went out, since that
 * is now free and counts as room, by half at most, and recovers over a minute or two.
 */
#define SWAP_FACTOR 2
#define SWAP_MARGIN_DIVISOR 2
#define SWAP_RECOVERY_DIVISOR 32

/* With this much of its own limit in anonymous memory, a container swaps by itself. */
#define OWN_LIMIT_PART 0.85

bool draws_on(const struct snapshot *now, const struct container_sample *container, size_t domain)
{
	size_t at = container->domain;

	while (at > domain)
		at = now->domains[at].parent;
	return at == domain || container->home_domain == domain;
}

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

static struct pool_plan size_pool(const struct snapshot *now, size_t index)
{
	const struct domain_sample *domain = &now->domains[index];
	uint64_t outsiders_bytes = domain->active_cache_bytes;
	uint64_t kept_bytes = kept_for_kubelet(now, domain);
	struct pool_plan pool = { .nears_eviction = kept_bytes > 0 };

	for (size_t i = 0; i < now->n_containers; i++) {
		const struct container_sample *container = &now->containers[i];

		if (!draws_on(now, container, index))
			continue;
		pool.containers++;
		pool.held_bytes += container->cache_bytes;
		pool.total_weight += container->weight;
		outsiders_bytes = sub_or_zero(outsiders_bytes, container->active_cache_bytes);
	}

	pool.pool_bytes =
		domain->room_bytes - MAX(domain->room_bytes / MARGIN_DIVISOR, kept_bytes) -
		MIN(outsiders_bytes, (domain->room_bytes - kept_bytes) / OUTSIDERS_DIVISOR);
	return pool;
}

/* Anonymous memory that fills a container's own limit goes to swap whatever the node has. */
static uint64_t swapped_for_node(const struct snapshot *now)
{
	for (size_t i = 0; i < now->n_containers; i++)
		if ((double)now->containers[i].other_bytes >
		    OWN_LIMIT_PART * (double)now->containers[i].memory_limit_bytes)
			return 0;
	return now->swapped_bytes;
}

void stage_pool(const struct snapshot *now, struct plan *plan)
{
	uint64_t *node_bytes = &plan->pools[NODE_DOMAIN].pool_bytes;
	uint64_t *margin_bytes = &plan->swap_margin_bytes;

	for (size_t i = 0; i < now->n_domains; i++)
		plan->pools[i] = size_pool(now, i);

	*margin_bytes -= howmany(*margin_bytes, SWAP_RECOVERY_DIVISOR);
	*margin_bytes = MIN(*margin_bytes + SWAP_FACTOR * swapped_for_node(now),
			    *node_bytes / SWAP_MARGIN_DIVISOR);
	*node_bytes -= *margin_bytes;
	if (now->has_budget)
		*node_bytes = MIN(*node_bytes, now->budget_bytes);
}
