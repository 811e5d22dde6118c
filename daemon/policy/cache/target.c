#include "daemon/policy/cache/target.h"

static uint64_t borrowed_bytes(const struct container_plan *plan)
{
	return sub_or_zero(plan->target_bytes, plan->entitlement_bytes);
}

/* The entitlements in a home fit its pool, so only what was borrowed can exceed it. */
static void fit_home(const struct snapshot *now, size_t domain, struct plan *plan)
{
	uint64_t targets = 0, loans = 0, excess;

	for (size_t i = 0; i < now->n_containers; i++) {
		if (now->containers[i].home_domain != domain)
			continue;
		targets += plan->containers[i].target_bytes;
		loans += borrowed_bytes(&plan->containers[i]);
	}
	excess = MIN(sub_or_zero(targets, plan->pools[domain].pool_bytes), loans);

	for (size_t i = 0; excess > 0 && i < now->n_containers; i++) {
		uint64_t loan = borrowed_bytes(&plan->containers[i]);
		uint64_t kept = (uint64_t)((1 - (double)excess / (double)loans) * (double)loan);

		if (now->containers[i].home_domain == domain)
			plan->containers[i].target_bytes -= loan - kept;
	}
}

static void protect_and_cap(const struct snapshot *now, const struct container_sample *container,
			    const struct pool_plan *pool, struct container_plan *plan)
{
	plan->share_bytes = (uint64_t)((double)pool->pool_bytes * container->weight /
				       (double)pool->total_weight);
	/* The kernel passes protection that is not used to siblings, which nobody asked for. */
	plan->protected_bytes = MIN(plan->target_bytes, plan->demand_bytes);
	plan->cap_bytes = container->cache_max_bytes;
	if (now->has_budget || pool->is_capped) {
		/* Others' floors must not cost it its program, nor the room to load more of it. */
		uint64_t program_bytes = MIN(2 * container->mapped_bytes,
					     now->has_budget ? plan->share_bytes : UNLIMITED);

		/* In whole MiB, so that a steady node gets no writes. */
		plan->cap_bytes =
			MIN(plan->cap_bytes, MAX(plan->target_bytes, program_bytes) / MIB * MIB);
	}
}

int settle_targets(const struct snapshot *now, _unused_ struct stage_state state, struct plan *plan)
{
	for (size_t domain = 0; domain < now->n_domains; domain++)
		if (now->domains[domain].is_home)
			fit_home(now, domain, plan);
	for (size_t i = 0; i < now->n_containers; i++)
		protect_and_cap(now, &now->containers[i], &plan->pools[now->containers[i].domain],
				&plan->containers[i]);
	return 0;
}
