/* Entitlement: each pool divided by weight, among those who can use it. */
#include <errno.h>

#include "daemon/policy/divide.h"
#include "daemon/policy/stages.h"

/* A container can use what it holds, what it would read or write in this long, and a little. */
#define DEMAND_HORIZON_SEC 20
#define DEMAND_MARGIN_BYTES (8 * MIB)

/* A pause of a few seconds in a container's I/O does not cost it its claim. */
#define FILL_SMOOTHING 0.2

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
	plan->ceiling_bytes = container->cache_max_bytes;
	if (container->memory_limit_bytes != UNLIMITED)
		plan->ceiling_bytes = MIN(plan->ceiling_bytes, room_bytes);
	if (container->home_domain != NODE_DOMAIN)
		plan->ceiling_bytes =
			MIN(plan->ceiling_bytes, pools[container->home_domain].pool_bytes);
	plan->target_bytes = plan->ceiling_bytes;
}

/* Lowers the targets of the domain's containers until they fit its pool. */
static void divide_pool(const struct snapshot *now, size_t domain, struct plan *plan,
			struct claim *claims, size_t *members)
{
	double pool_bytes = (double)plan->pools[domain].pool_bytes;
	size_t n = 0;

	for (size_t i = 0; i < now->n_containers; i++) {
		const struct container_sample *container = &now->containers[i];
		const struct container_plan *wants = &plan->containers[i];
		uint64_t floor = MIN(container->cache_min_bytes, wants->target_bytes);

		if (!draws_on(now, container, domain))
			continue;
		/* Under a budget, a floor that is not used would be taken from the others' caps. */
		if (now->has_budget)
			floor = MIN(floor, wants->demand_bytes);
		plan->pools[domain].floors_bytes =
			add_or_unlimited(plan->pools[domain].floors_bytes, floor);
		members[n] = i;
		claims[n++] = (struct claim){
			.weight = container->weight,
			.floor = (double)floor,
			.ceiling =
				(double)MAX(floor, MIN(wants->demand_bytes, wants->target_bytes)),
		};
	}
	divide_by_weight(pool_bytes, claims, n);

	/* What nobody can use yet is dealt by weight too, as room to grow into. */
	for (size_t i = 0; i < n; i++) {
		claims[i].floor = claims[i].granted;
		claims[i].ceiling = (double)plan->containers[members[i]].target_bytes;
	}
	divide_by_weight(pool_bytes, claims, n);

	/* The bisection ends a hair below an exact share, which must not cost it a byte. */
	for (size_t i = 0; i < n; i++)
		plan->containers[members[i]].target_bytes = (uint64_t)(claims[i].granted + 1e-3);
}

static void find_actions(const struct container_sample *container, const struct pool_plan *pool,
			 bool has_budget, bool nears_eviction, struct container_plan *plan)
{
	plan->share_bytes = (uint64_t)((double)pool->pool_bytes * container->weight /
				       (double)pool->total_weight);
	/* The kernel passes protection that is not used to siblings, which nobody asked for. */
	plan->protected_bytes = MIN(plan->target_bytes, plan->demand_bytes);
	plan->cap_bytes = container->cache_max_bytes;
	if (has_budget || nears_eviction) {
		/* Others' floors must not cost it its program, nor the room to load more of it. */
		uint64_t program_bytes = MIN(2 * container->mapped_bytes,
					     has_budget ? plan->share_bytes : UNLIMITED);

		/* In whole MiB, so that a steady node gets no writes. */
		plan->cap_bytes =
			MIN(plan->cap_bytes, MAX(plan->target_bytes, program_bytes) / MIB * MIB);
	}
}

int stage_entitlement(const struct snapshot *now, struct plan *plan)
{
	_cleanup_free_ struct claim *claims = calloc(now->n_containers + 1, sizeof(*claims));
	_cleanup_free_ size_t *members = calloc(now->n_containers + 1, sizeof(*members));

	if (!claims || !members)
		return -ENOMEM;

	for (size_t i = 0; i < now->n_containers; i++)
		find_bounds(&now->containers[i], plan->pools, &plan->containers[i]);

	/* From the inside out: a target within one domain is a ceiling in the domain around it. */
	for (size_t domain = now->n_domains; domain-- > 0;)
		divide_pool(now, domain, plan, claims, members);

	for (size_t i = 0; i < now->n_containers; i++)
		plan->containers[i].entitlement_bytes = plan->containers[i].target_bytes;
	return 0;
}

static bool is_near_eviction(const struct snapshot *now, const struct container_sample *container,
			     const struct plan *plan)
{
	size_t domain = container->domain;

	while (domain != NODE_DOMAIN && !plan->pools[domain].nears_eviction)
		domain = now->domains[domain].parent;
	return plan->pools[domain].nears_eviction;
}

void stage_actions(const struct snapshot *now, struct plan *plan)
{
	for (size_t i = 0; i < now->n_containers; i++)
		find_actions(&now->containers[i], &plan->pools[now->containers[i].domain],
			     now->has_budget, is_near_eviction(now, &now->containers[i], plan),
			     &plan->containers[i]);
}

/* The entitlements in a home fit its pool, so only what was borrowed can exceed it. */
static void fit_pool(const struct snapshot *now, size_t domain, struct plan *plan)
{
	uint64_t target_bytes = 0, borrowed_bytes = 0, excess_bytes;

	for (size_t i = 0; i < now->n_containers; i++) {
		const struct container_plan *container = &plan->containers[i];

		if (now->containers[i].home_domain != domain)
			continue;
		target_bytes += container->target_bytes;
		borrowed_bytes +=
			sub_or_zero(container->target_bytes, container->entitlement_bytes);
	}
	excess_bytes =
		MIN(sub_or_zero(target_bytes, plan->pools[domain].pool_bytes), borrowed_bytes);

	for (size_t i = 0; excess_bytes > 0 && i < now->n_containers; i++) {
		struct container_plan *container = &plan->containers[i];
		double kept = 1 - (double)excess_bytes / (double)borrowed_bytes;

		if (now->containers[i].home_domain == domain &&
		    container->target_bytes > container->entitlement_bytes)
			container->target_bytes =
				container->entitlement_bytes +
				(uint64_t)(kept * (double)(container->target_bytes -
							   container->entitlement_bytes));
	}
}

void stage_homes(const struct snapshot *now, struct plan *plan)
{
	for (size_t domain = 0; domain < now->n_domains; domain++)
		if (now->domains[domain].is_home)
			fit_pool(now, domain, plan);
}
