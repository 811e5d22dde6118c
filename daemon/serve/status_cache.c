#include "daemon/serve/status_cache.h"

#define SHOWN_POINTS 16

void status_add_pools(const struct snapshot *now, const struct plan *plan, struct arena *arena,
		      Pageqos__Status *status)
{
	for (size_t i = 0; i < plan->n_pools; i++) {
		Pageqos__PoolStatus *pool = ADD_MESSAGE(arena, status, pools, pool_status);

		if (!pool)
			return;
		pool->domain = (char *)now->domains[i].path;
		pool->pool_bytes = plan->pools[i].pool_bytes;
		pool->containers = plan->pools[i].containers;
		pool->floors_bytes = plan->pools[i].floors_bytes;
		pool->nears_eviction = plan->pools[i].nears_eviction;
		pool->total_weight = plan->pools[i].total_weight;
	}
}

static const char *utility_reason(const struct utility_plan *utility)
{
	if (utility->loan_bytes > 0)
		return utility->confidence < 1 ?
			       "it is tried with cache that nobody else gains from" :
			       "it gains more from this than its lenders do";
	if (utility->tries_entitlement)
		return "it reads the same data again, and is tried with its entitlement";
	if (utility->spare_bytes == 0)
		return "it keeps its entitlement, and gains too little from what others can spare";
	if (utility->loan_bytes == 0)
		return "it could spare some, but nobody gains more from that";
	if (utility->pattern == PATTERN_REUSE)
		return "the last part of its entitlement gains it little, and others more";
	return "it gains nothing from its entitlement, and has it back once it would";
}

static void add_utility(const struct utility_plan *utility, struct arena *arena,
			Pageqos__ContainerStatus *out)
{
	static const char *const patterns[] = {
		[PATTERN_REUSE] = "reuse",
		[PATTERN_SCAN] = "scan",
		[PATTERN_IDLE] = "idle",
	};

	out->cache_allotted_bytes = utility->allotted_bytes;
	out->pattern = (char *)patterns[utility->pattern];
	out->utility_reason = (char *)utility_reason(utility);
	out->curve_is_measured = utility->is_measured;
	if (utility->pattern == PATTERN_IDLE || utility->confidence < 1 ||
	    utility->curve.read_bytes == 0)
		return;

	while (out->n_curve < SHOWN_POINTS) {
		Pageqos__CurvePoint *point = ADD_MESSAGE(arena, out, curve, curve_point);

		if (!point)
			return;
		point->cache_bytes = out->pool->pool_bytes / SHOWN_POINTS * out->n_curve;
		point->miss_ratio = curve_miss_ratio(&utility->curve, point->cache_bytes);
	}
}

static const char *color_reason(const struct color_plan *plan)
{
	if (!color_is_known(plan->color))
		return "without a color it neither lends nor borrows";
	if (!plan->pressure)
		return "there is cache enough for all";
	if (plan->color == COLOR_GREEN)
		return "it lends to red and yellow containers that can use it";
	if (plan->loan_bytes < 0 && plan->color == COLOR_RED)
		return "it turned red as a lender, and is repaid first";
	if (plan->misses_no_less)
		return "more cache does not help it, as its misses did not fall; it gets no more";
	if (plan->cannot_use_more)
		return "more cache does not help it, as it does not fill what it has; it gets no "
		       "more";
	if (plan->is_long_red)
		return "it has been red for long, so only green containers lend to it";
	return plan->color == COLOR_RED ?
		       "it borrows from green containers, then from yellow ones" :
		       "it borrows from green containers, and lends to red ones";
}

void status_add_targets(const struct container_plan *plan, struct arena *arena,
			Pageqos__ContainerStatus *out)
{
	out->cache_target_bytes = plan->target_bytes;
	out->cache_share_bytes = plan->share_bytes;
	out->cache_demand_bytes = plan->demand_bytes;
	out->cache_ceiling_bytes = plan->ceiling_bytes;
	out->protection_bytes = plan->protected_bytes;
	out->cache_entitlement_bytes = plan->entitlement_bytes;
	out->working_set_bytes = plan->color.working_set_bytes;
	out->lending_floor_bytes = plan->color.floor_bytes;
	add_utility(&plan->utility, arena, out);
	out->color_reason = (char *)color_reason(&plan->color);
}
