/* The pool: the cache that the containers of one domain can hold. */
#include "daemon/policy/stages.h"

/*
 * A sixteenth of the room is never promised. The kernel reclaims from it without breaking anyone's
 * protection, and a process that is not managed starts its working set there.
 */
#define MARGIN_DIVISOR 16

/* Processes that are not managed keep their active cache, up to half of the room. */
#define OUTSIDERS_DIVISOR 2

bool draws_on(const struct snapshot *now, const struct container_sample *container, size_t domain)
{
	size_t at = container->domain;

	while (at > domain)
		at = now->domains[at].parent;
	return at == domain;
}

static struct pool_plan size_pool(const struct snapshot *now, size_t index)
{
	const struct domain_sample *domain = &now->domains[index];
	uint64_t outsiders_bytes = domain->active_cache_bytes;
	struct pool_plan pool = {};

	for (size_t i = 0; i < now->n_containers; i++) {
		const struct container_sample *container = &now->containers[i];

		if (!draws_on(now, container, index))
			continue;
		pool.containers++;
		pool.held_bytes += container->cache_bytes;
		pool.total_weight += container->weight;
		outsiders_bytes = sub_or_zero(outsiders_bytes, container->active_cache_bytes);
	}

	pool.pool_bytes = domain->room_bytes - domain->room_bytes / MARGIN_DIVISOR -
			  MIN(outsiders_bytes, domain->room_bytes / OUTSIDERS_DIVISOR);
	return pool;
}

void stage_pool(const struct snapshot *now, struct plan *plan)
{
	for (size_t i = 0; i < now->n_domains; i++)
		plan->pools[i] = size_pool(now, i);
}
