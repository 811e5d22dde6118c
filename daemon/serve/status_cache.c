#include "daemon/serve/status_cache.h"

#include "api/base/text.h"
#define SHOWN_POINTS 16

/* A curve is only so exact, so this much more of the reads missing counts as no cost. */
#define NO_COST_MISS_RATIO 0.01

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

static void add_advice(const struct curve *curve, Pageqos__ContainerStatus *out)
{
	double miss_ratio = curve_miss_ratio(curve, out->cache_bytes);
	uint64_t halving_bytes = curve_size_for(curve, miss_ratio / 2);

	out->has_sizes = out->hit_ratio <= 1 - miss_ratio + CURVE_UNEXPLAINED_PART;
	if (miss_ratio >= NO_COST_MISS_RATIO && halving_bytes != UNLIMITED)
		out->halving_bytes = halving_bytes;
	out->sufficient_bytes =
		MIN(curve_size_for(curve, miss_ratio + NO_COST_MISS_RATIO), out->cache_bytes);
	if (miss_ratio + NO_COST_MISS_RATIO >= 1)
		out->sufficient_bytes = 0;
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

	add_advice(&utility->curve, out);
	while (out->n_curve < SHOWN_POINTS) {
		Pageqos__CurvePoint *point = ADD_MESSAGE(arena, out, curve, curve_point);

		if (!point)
			return;
		point->cache_bytes = out->pool->pool_bytes / SHOWN_POINTS * out->n_curve;
		point->miss_ratio = curve_miss_ratio(&utility->curve, point->cache_bytes);
	}
}

static const char *outlook_reason(const struct color_plan *plan, struct arena *arena)
{
	switch (plan->outlook) {
	case OUTLOOK_GRANTED:
		return arena_printf(arena,
				    "its SLO should take %s of cache and a disk weight of %.0f",
				    format_bytes(plan->needed_bytes).text, plan->needed_weight);
	case OUTLOOK_OUT_OF_REACH:
		if (plan->loan_bytes < 0 || plan->loan_weight < 0)
			return "its SLO is out of reach, so under overload = most it lends to "
			       "those that can meet theirs";
		return "its SLO takes more than others can spare; it gets its part of what nobody "
		       "needs";
	case OUTLOOK_NO_EFFECT:
		return "more cache does not help it, nor more disk time; its loan was taken back";
	case OUTLOOK_CPU_BOUND:
		return "it is short of CPU time and hardly waits for I/O, so it gets nothing";
	case OUTLOOK_LOCK_BOUND:
		return "it hardly waits for I/O or uses a CPU, but waits for a lock or another "
		       "service, so it gets nothing";
	default:
		return "it lends what it can spare to containers that miss their SLO";
	}
}

static const char *color_reason(const struct color_plan *plan, struct arena *arena)
{
	if (!color_is_known(plan->color))
		return "without a color it neither lends nor borrows";
	if (plan->outlook != OUTLOOK_NONE &&
	    (plan->outlook != OUTLOOK_MET || plan->pressure || plan->loan_bytes < 0))
		return outlook_reason(plan, arena);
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
	out->unprotected_bytes = plan->unprotected_bytes;
	out->cache_entitlement_bytes = plan->entitlement_bytes;
	out->working_set_bytes = plan->color.working_set_bytes;
	out->lending_floor_bytes = plan->color.floor_bytes;
	add_utility(&plan->utility, arena, out);
	out->color_reason = (char *)color_reason(&plan->color, arena);
}
