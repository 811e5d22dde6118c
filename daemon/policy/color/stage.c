/* Color: under pressure, containers that meet their SLO lend cache and disk to those that miss. */
#include <errno.h>
#include <math.h>

#include "daemon/policy/color/exchange.h"
#include "daemon/policy/stages.h"

/* Cache is short once the containers hold this much of a pool. */
#define FULL_PART 0.9

/* At the default rate, this is long enough to take half of a neighbour's cache. */
#define PATIENCE_PERIODS 35

/* A probe takes some seconds to turn, in which its container has given up a little more. */
#define WORKING_SET_MARGIN 1.15

/*
 * A burst or a pause turns a container red too, whatever its cache. So a size is to blame once red
 * has lasted this long, or comes again before the container has done as long without more cache.
 */
#define EVIDENCE_SEC 4
#define SAME_SIZE_FACTOR 1.02

/* Lent weight can turn it red again and again, at a size that it copes with once it is repaid. */
#define LENT_WEIGHT_PART 0.1

/* The wait before a size is forgotten doubles each time, and wears off by this part of the time. */
#define DISTRUST_DECAY 0.01

/* What it needed at one load says nothing once the load is under this part of that. */
#define LOAD_PART 0.5
#define LOAD_SMOOTHING 0.4

/* A borrower gets no further ahead of what it holds than this. */
#define AHEAD_PART 0.1
#define AHEAD_MIN_BYTES (8 * MIB)

/* Whenever its cache has grown by this factor, its miss ratio must have fallen by this one. */
#define TRIAL_GROWTH 1.3
#define TRIAL_GAIN 0.98

/* A disk weight stays within this factor of the container's own. */
#define WEIGHT_FACTOR_MAX 4

/* It could use more disk if it waits for I/O in this part of the time. */
#define STALLED_PART 0.1

/* Ticks are never quite a second apart. */
#define PERIOD_SLACK_SEC 0.25

static void judge_trial(const struct container_sample *container, struct color_plan *plan)
{
	double cache_bytes = (double)container->cache_bytes;

	plan->misses_no_less &= color_is_needy(container->color) && plan->loan_bytes > 0;
	if (!color_is_needy(container->color)) {
		plan->trial_bytes = 0;
	} else if (plan->trial_bytes == 0 || cache_bytes < plan->trial_bytes ||
		   cache_bytes > plan->trial_bytes * TRIAL_GROWTH + AHEAD_MIN_BYTES) {
		double miss_ratio = plan->disk_load / MAX(plan->load, 1);

		/* Growing into its own entitlement from nothing is no trial of a loan. */
		if (plan->trial_bytes > 0 && cache_bytes > plan->trial_bytes &&
		    plan->loan_bytes > 0)
			plan->misses_no_less = miss_ratio > plan->trial_miss_ratio * TRIAL_GAIN;
		plan->trial_bytes = cache_bytes;
		plan->trial_miss_ratio = miss_ratio;
	}
}

static bool is_no_larger(const struct container_sample *container, const struct red_spell *spell)
{
	return (double)container->cache_bytes <= (double)spell->bytes * SAME_SIZE_FACTOR;
}

static void follow_spells(const struct container_sample *container, enum color before,
			  double seconds, struct color_plan *plan)
{
	bool is_red = container->color == COLOR_RED, is_certain = false;

	if (is_red != (before == COLOR_RED))
		plan->evidence_sec = 0;
	plan->in_spell &= is_red || container->color == COLOR_UNKNOWN;
	if (is_red && plan->pressure && (before == COLOR_GREEN || before == COLOR_YELLOW)) {
		plan->spell = (struct red_spell){
			.bytes = container->cache_bytes,
			.lent_weight = -plan->shift_weight > LENT_WEIGHT_PART * container->weight,
		};
		plan->in_spell = container->cache_bytes > 0;
		/* Lent weight is repaid so soon that its reds would never come close enough. */
		is_certain = TAKE(plan->in_doubt, true) || plan->shift_weight < 0;
	}
	if (is_red || is_no_larger(container, &plan->spell))
		plan->evidence_sec += seconds;
	is_certain |= plan->evidence_sec + PERIOD_SLACK_SEC >= EVIDENCE_SEC;
	plan->in_doubt &= !is_certain;

	/* A rise in load turns it red before the smoothed figure shows that load. */
	if (is_red && plan->in_spell) {
		plan->spell.load = MAX(plan->spell.load, plan->load);
		if (is_certain)
			plan->proven = plan->spell;
	}
}

/* A size that it goes on to do without was not the cause, as when a neighbour filled the disk. */
static void find_floor(const struct container_sample *container, double seconds,
		       struct color_plan *plan)
{
	bool applies = plan->proven.bytes > 0 && plan->load >= LOAD_PART * plan->proven.load;

	if (plan->proven.bytes == 0)
		plan->distrust_sec = MAX(plan->distrust_sec - DISTRUST_DECAY * seconds, 0);
	if (container->color != COLOR_GREEN && container->color != COLOR_YELLOW)
		plan->coped_sec = 0;
	else if (applies && !plan->proven.lent_weight && is_no_larger(container, &plan->proven))
		plan->coped_sec += seconds;
	if (plan->coped_sec + PERIOD_SLACK_SEC >= EVIDENCE_SEC + plan->distrust_sec) {
		plan->distrust_sec += TAKE(plan->coped_sec, 0);
		plan->proven = (struct red_spell){};
	}

	plan->floor_bytes =
		applies ? (uint64_t)((double)plan->proven.bytes * WORKING_SET_MARGIN) : 0;
}

static void observe(const struct container_sample *container, double seconds, bool is_due,
		    struct color_plan *plan)
{
	smooth(&plan->load, (double)container->app_bytes_per_sec, LOAD_SMOOTHING);
	smooth(&plan->disk_load, (double)container->disk_bytes_per_sec, LOAD_SMOOTHING);
	follow_spells(container, TAKE(plan->color, container->color), seconds, plan);
	find_floor(container, seconds, plan);
	plan->working_set_bytes = plan->spell.bytes;

	/* It counts down no faster than up, so a brief yellow does not renew the patience. */
	if (is_due && container->color == COLOR_RED && plan->pressure)
		plan->red_periods = MIN(plan->red_periods + 1, 2 * PATIENCE_PERIODS);
	else if (is_due && plan->red_periods > 0)
		plan->red_periods--;
	plan->is_long_red = container->color == COLOR_RED && plan->red_periods >= PATIENCE_PERIODS;
	judge_trial(container, plan);
}

static struct party new_party(const struct container_sample *container,
			      const struct color_plan *plan, double shift)
{
	return (struct party){
		.color = container->color,
		.is_long_red = plan->is_long_red,
		.weight = container->weight,
		.shift = shift,
	};
}

/* Its allotment may have changed under its loan. */
static struct party join_for_cache(const struct container_sample *container,
				   const struct container_plan *plan)
{
	double entitled = (double)plan->utility.allotted_bytes;

	return new_party(container, &plan->color,
			 CLAMP(plan->color.loan_bytes,
			       MIN((double)least_bytes(container) - entitled, 0),
			       (double)plan->ceiling_bytes - entitled));
}

static void bid_for_cache(const struct container_sample *container, double rate,
			  struct container_plan *plan, struct party *party)
{
	double target = (double)plan->utility.allotted_bytes + party->shift;
	double cache = (double)container->cache_bytes;
	double usable = MIN(cache + MAX(AHEAD_PART * cache, AHEAD_MIN_BYTES),
			    (double)MIN(plan->demand_bytes, plan->ceiling_bytes));

	/* A borrower whose cache has gone still repays at the rate. */
	party->step = rate * MAX(cache, party->shift);
	party->spare = target - (double)MAX(least_bytes(container), plan->color.floor_bytes);
	party->room = plan->color.misses_no_less || plan->color.disk_load < 1 ? 0 : usable - target;
	party->want = rate * target;
	plan->color.cannot_use_more = color_is_needy(container->color) && party->room < (double)KIB;
}

/* A loan stays within one innermost domain, so that every pool's sum stays as it was. */
static int lend_cache(const struct snapshot *now, size_t domain, bool is_due, struct plan *plan,
		      struct party *parties, size_t *members)
{
	size_t n = 0;
	int r = 0;

	for (size_t i = 0; i < now->n_containers; i++) {
		if (now->containers[i].domain != domain)
			continue;
		members[n] = i;
		parties[n++] = join_for_cache(&now->containers[i], &plan->containers[i]);
	}
	exchange_balance(parties, n);
	for (size_t i = 0; i < n; i++)
		bid_for_cache(&now->containers[members[i]], now->color_rate,
			      &plan->containers[members[i]], &parties[i]);
	if (is_due)
		r = exchange_step(parties, n, plan->pools[domain].pressure);

	for (size_t i = 0; i < n; i++) {
		struct container_plan *container = &plan->containers[members[i]];

		/* Rounded down, so that the sum cannot grow; but what is left of a loan is dust. */
		container->color.loan_bytes = fabs(parties[i].shift) < 1 ? 0 : parties[i].shift;
		container->target_bytes = (uint64_t)MAX((double)container->utility.allotted_bytes +
								floor(container->color.loan_bytes),
							0);
	}
	return r;
}

static bool waits_for_turn(const struct snapshot *now, const struct plan *plan, size_t flow)
{
	return now->containers[now->flows[flow].container].paced || plan->flows[flow].competing;
}

static struct party bid_for_weight(const struct snapshot *now, const struct plan *plan, size_t flow)
{
	const struct container_sample *container = &now->containers[now->flows[flow].container];
	const struct color_plan *color = &plan->containers[now->flows[flow].container].color;
	double own = container->weight, least = MAX(own / WEIGHT_FACTOR_MAX, WEIGHT_MIN);
	double most = MIN(own * WEIGHT_FACTOR_MAX, WEIGHT_MAX);
	/* At a rate of 0 a loan would never be repaid. */
	double held = now->color_rate > 0 ? plan->flows[flow].shift_weight : 0;
	struct party party = new_party(container, color, CLAMP(held, least - own, most - own));
	bool uses_disk = traffic_bytes(&now->flows[flow].traffic) > 0 || plan->flows[flow].active;

	party.step = party.want = now->color_rate * (own + party.shift);
	/*
	 * One that has been red at this load needs what it has. And what one leaves of its share
	 * goes to the others already, so lending that would only turn it red.
	 */
	party.spare = color->floor_bytes > 0 || !waits_for_turn(now, plan, flow) ?
			      party.shift :
			      own + party.shift - least;
	party.room = container->stalled < STALLED_PART || !uses_disk ? 0 : most - own - party.shift;
	return party;
}

/* Among the flows of one disk, which are those from first up to end. */
static int lend_weight(const struct snapshot *now, size_t first, size_t end, bool is_due,
		       struct plan *plan, struct party *parties)
{
	bool is_short = false;
	int r = 0;

	for (size_t i = first; i < end; i++) {
		parties[i - first] = bid_for_weight(now, plan, i);
		is_short |= waits_for_turn(now, plan, i);
	}
	exchange_balance(parties, end - first);
	if (is_due)
		r = exchange_step(parties, end - first, is_short);

	for (size_t i = first; i < end; i++) {
		struct flow_plan *flow = &plan->flows[i];

		flow->shift_weight = parties[i - first].shift;
		flow->weight =
			MAX(now->containers[now->flows[i].container].weight + flow->shift_weight,
			    WEIGHT_MIN);
	}
	return r;
}

/* The patched kernel and the metrics have one weight for a container: that on its busiest disk. */
static void find_disk_weights(const struct snapshot *now, struct plan *plan, size_t *busiest)
{
	for (size_t i = 0; i < now->n_containers; i++)
		busiest[i] = now->n_flows;
	for (size_t i = 0; i < now->n_flows; i++) {
		size_t *flow = &busiest[now->flows[i].container];

		if (*flow == now->n_flows ||
		    traffic_bytes(&plan->flows[i].mean) > traffic_bytes(&plan->flows[*flow].mean))
			*flow = i;
	}
	for (size_t i = 0; i < now->n_containers; i++) {
		double shift = busiest[i] < now->n_flows ? plan->flows[busiest[i]].shift_weight : 0;

		plan->containers[i].color.shift_weight = shift;
		plan->containers[i].disk_weight =
			(unsigned int)MAX(lround(now->containers[i].weight + shift), 1);
	}
}

static void find_pressure(const struct snapshot *now, struct plan *plan)
{
	for (size_t domain = 0; domain < now->n_domains; domain++) {
		struct pool_plan *pool = &plan->pools[domain];

		pool->pressure = (double)pool->held_bytes >= FULL_PART * (double)pool->pool_bytes ||
				 (domain != NODE_DOMAIN &&
				  plan->pools[now->domains[domain].parent].pressure);
	}
	/* A full home is pressure in its containers' domains, whatever other nodes have free. */
	for (size_t i = 0; i < now->n_containers; i++)
		plan->pools[now->containers[i].domain].pressure |=
			now->containers[i].home_domain != NODE_DOMAIN &&
			plan->pools[now->containers[i].home_domain].pressure;
}

int stage_color(const struct snapshot *now, struct plan *plan)
{
	_cleanup_free_ struct party *parties = calloc(now->n_containers + 1, sizeof(*parties));
	_cleanup_free_ size_t *members = calloc(now->n_containers + 1, sizeof(*members));
	bool is_due;
	int r = 0;

	if (!parties || !members)
		return -ENOMEM;
	plan->color_sec += now->seconds;
	is_due = plan->color_sec + PERIOD_SLACK_SEC >= now->color_period_sec;
	if (is_due)
		plan->color_sec = 0;

	find_pressure(now, plan);
	for (size_t i = 0; i < now->n_containers; i++) {
		struct color_plan *color = &plan->containers[i].color;

		color->pressure = plan->pools[now->containers[i].domain].pressure;
		/* At this rate a loan would never be repaid. */
		if (now->color_rate == 0)
			color->loan_bytes = 0;
		observe(&now->containers[i], now->seconds, is_due, color);
	}
	for (size_t domain = 0; r == 0 && domain < now->n_domains; domain++)
		r = lend_cache(now, domain, is_due, plan, parties, members);
	for (size_t first = 0, end = 0; r == 0 && first < now->n_flows; first = end) {
		while (end < now->n_flows && now->flows[end].device == now->flows[first].device)
			end++;
		r = lend_weight(now, first, end, is_due, plan, parties);
	}
	find_disk_weights(now, plan, members);
	return r;
}
