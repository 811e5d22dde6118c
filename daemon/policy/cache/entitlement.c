#include "daemon/policy/cache/entitlement.h"

#include <errno.h>

#include "daemon/policy/divide.h"

/* A container can use what it holds, what it would read or write in this long, and a little. */
#define DEMAND_HORIZON_SEC 20
#define DEMAND_MARGIN_BYTES (8 * MIB)

/* A pause of a few seconds in a container's I/O does not cost it its claim. */
#define FILL_SMOOTHING 0.2

/* Starts the entitlement at the ceiling, from where each pool lowers it. */
static void find_bounds(const struct container_sample *container, const struct pool_plan *pools,
			struct container_plan *plan)
{
	double fill = (double)container->disk_bytes_per_sec;
	uint64_t room_bytes = sub_or_zero(container->memory_limit_bytes, container->other_bytes);

	smooth(&plan->fill_bytes_per_sec, fill,
	       fill > plan->fill_bytes_per_sec ? 1 : FILL_SMOOTHING);
	plan->demand_bytes = container->cache_bytes + DEMAND_MARGIN_BYTES +
			     (uint64_t)(plan->fill_bytes_per_sec * DEMAND_HORIZON_SEC);
	/* A lender's cache shrinks, which must not cost it the claim that it lends from. */
	if (plan->color.loan_bytes < 0 || plan->utility.loan_bytes < 0)
		plan->demand_bytes = MAX(plan->demand_bytes, plan->entitlement_bytes);
	/* memory.low covers all of its memory, so its growth would fill any room for more cache. */
	if (plan->leaking_sec > 0)
		plan->demand_bytes = MAX(container->cache_bytes,
					 MIN(plan->demand_bytes, MAX(container->cache_min_bytes,
								     2 * container->mapped_bytes)));
	plan->ceiling_bytes = container->cache_max_bytes;
	if (container->memory_limit_bytes != UNLIMITED)
		plan->ceiling_bytes = MIN(plan->ceiling_bytes, room_bytes);
	if (container->home_domain != NODE_DOMAIN)
		plan->ceiling_bytes =
			MIN(plan->ceiling_bytes, pools[container->home_domain].pool_bytes);
	plan->entitlement_bytes = plan->ceiling_bytes;
}

/* Lowers the entitlements of the domain's containers until they fit its pool. */
static void divide_pool(const struct snapshot *now, size_t domain, struct plan *plan,
			struct claim *claims, size_t *members)
{
	struct pool_plan *pool = &plan->pools[domain];
	size_t n = 0;

	for (size_t i = 0; i < now->n_containers; i++) {
		const struct container_sample *container = &now->containers[i];
		uint64_t demand = plan->containers[i].demand_bytes;
		uint64_t most = plan->containers[i].entitlement_bytes;
		uint64_t floor = MIN(container->cache_min_bytes, most);

		if (!draws_on(now, container, domain))
			continue;
		/* Under a budget, a floor that is not used would be taken from the others' caps. */
		if (now->has_budget)
			floor = MIN(floor, demand);
		pool->floors_bytes = add_or_unlimited(pool->floors_bytes, floor);
		members[n] = i;
		claims[n++] = (struct claim){
			.weight = container->weight,
			.floor = (double)floor,
			.ceiling = (double)CLAMP(demand, floor, most),
		};
	}
	divide_by_weight((double)pool->pool_bytes, claims, n);

	/* What nobody can use yet is dealt by weight too, as room to grow into. */
	for (size_t i = 0; i < n; i++) {
		claims[i].floor = claims[i].granted;
		claims[i].ceiling = (double)plan->containers[members[i]].entitlement_bytes;
	}
	divide_by_weight((double)pool->pool_bytes, claims, n);

	/* The bisection ends a hair below an exact share, which must not cost it a byte. */
	for (size_t i = 0; i < n; i++)
		plan->containers[members[i]].entitlement_bytes =
			(uint64_t)(claims[i].granted + 1e-3);
}

int divide_pools(const struct snapshot *now, _unused_ struct stage_state state, struct plan *plan)
{
	_cleanup_free_ struct claim *claims = calloc(now->n_containers + 1, sizeof(*claims));
	_cleanup_free_ size_t *members = calloc(now->n_containers + 1, sizeof(*members));

	if (!claims || !members)
		return -ENOMEM;
	for (size_t i = 0; i < now->n_containers; i++)
		find_bounds(&now->containers[i], plan->pools, &plan->containers[i]);

	/* From the inside out: what it gets in one domain is a ceiling in the domain around it. */
	for (size_t domain = now->n_domains; domain-- > 0;)
		divide_pool(now, domain, plan, claims, members);
	return 0;
}
