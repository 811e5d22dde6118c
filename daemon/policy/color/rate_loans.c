#include "daemon/policy/color/rate_loans.h"

#include <errno.h>
#include <math.h>

#include "api/settings/settings.h"
#include "daemon/policy/color/exchange.h"
#include "daemon/policy/color/lending.h"
#include "daemon/policy/color/working_set.h"

/* At the default rate, this is long enough to take half of a neighbour's cache. */
#define LONG_RED_PERIODS 35

/* Whenever its cache has grown by this factor, its miss ratio must have fallen by this one. */
#define TRIAL_GROWTH_FACTOR 1.3
#define TRIAL_GAIN_FACTOR 0.98

/* It could use more disk if it waits for I/O in this part of the time. */
#define STALLED_PART 0.1

static void judge_trial(const struct container_sample *container, struct borrower_state *state,
			struct color_plan *plan)
{
	double cache_bytes = (double)container->cache_bytes;

	plan->misses_no_less &= color_is_needy(container->color) && plan->loan_bytes > 0;
	if (!color_is_needy(container->color)) {
		state->trial_bytes = 0;
	} else if (state->trial_bytes == 0 || cache_bytes < state->trial_bytes ||
		   cache_bytes > state->trial_bytes * TRIAL_GROWTH_FACTOR + AHEAD_MIN_BYTES) {
		double miss_ratio = state->disk_load / MAX(plan->load, 1);

		/* Growing into its own entitlement from nothing is no trial of a loan. */
		if (state->trial_bytes > 0 && cache_bytes > state->trial_bytes &&
		    plan->loan_bytes > 0)
			plan->misses_no_less =
				miss_ratio > state->trial_miss_ratio * TRIAL_GAIN_FACTOR;
		state->trial_bytes = cache_bytes;
		state->trial_miss_ratio = miss_ratio;
	}
}

static void observe(const struct container_sample *container, bool is_due, double rate,
		    struct borrower_state *state, struct color_plan *plan)
{
	/* At this rate a loan would never be repaid. */
	if (rate == 0)
		plan->loan_bytes = 0;
	smooth(&state->disk_load, (double)container->disk_bytes_per_sec, LOAD_SMOOTHING);
	/* It counts down no faster than up, so a brief yellow does not start the count anew. */
	if (is_due && container->color == COLOR_RED && plan->pressure)
		state->red_periods = MIN(state->red_periods + 1, 2 * LONG_RED_PERIODS);
	else if (is_due && state->red_periods > 0)
		state->red_periods--;
	plan->is_long_red = container->color == COLOR_RED && state->red_periods >= LONG_RED_PERIODS;
	judge_trial(container, state, plan);
}

/* Its bounds may have changed under its loan, which is cut to fit them. */
static struct party new_party(const struct snapshot *now, const struct plan *plan, size_t container,
			      double loan, double least, double most)
{
	return (struct party){
		.container = container,
		.color = now->containers[container].color,
		.is_long_red = plan->containers[container].color.is_long_red,
		.weight = now->containers[container].weight,
		.loan = CLAMP(loan, least, most),
	};
}

static void bid_for_cache(const struct container_sample *container, double rate,
			  const struct borrower_state *state, struct container_plan *plan,
			  struct party *party)
{
	double target = (double)plan->utility.allotted_bytes + party->loan;
	double cache = (double)container->cache_bytes;
	double usable = MIN(cache + MAX(AHEAD_PART * cache, AHEAD_MIN_BYTES),
			    (double)MIN(plan->demand_bytes, plan->ceiling_bytes));

	/* A borrower whose cache has gone still repays at the rate. */
	party->step = rate * MAX(cache, party->loan);
	party->spare = target - (double)MAX(least_bytes(container), plan->color.floor_bytes);
	party->room = plan->color.misses_no_less || state->disk_load < 1 ? 0 : usable - target;
	party->want = rate * target;
	plan->color.cannot_use_more = color_is_needy(container->color) && party->room < (double)KIB;
}

/* A loan stays within one innermost domain, so that every pool's sum stays as it was. */
static void lend_cache(const struct snapshot *now, size_t domain,
		       const struct borrower_state *states, struct exchange exchange,
		       struct plan *plan)
{
	for (size_t i = 0; i < now->n_containers; i++) {
		const struct container_plan *container = &plan->containers[i];
		double allotted = (double)container->utility.allotted_bytes;

		if (now->containers[i].domain == domain)
			exchange.parties[exchange.n_parties++] = new_party(
				now, plan, i, container->color.loan_bytes,
				MIN((double)least_bytes(&now->containers[i]) - allotted, 0),
				(double)container->ceiling_bytes - allotted);
	}
	exchange_balance(&exchange);
	for (size_t i = 0; i < exchange.n_parties; i++) {
		size_t at = exchange.parties[i].container;

		bid_for_cache(&now->containers[at], now->color_rate, &states[at],
			      &plan->containers[at], &exchange.parties[i]);
	}
	exchange_step(&exchange, plan->pools[domain].pressure);

	for (size_t i = 0; i < exchange.n_parties; i++) {
		struct container_plan *container = &plan->containers[exchange.parties[i].container];
		double loan = fabs(exchange.parties[i].loan) < 1 ? 0 : exchange.parties[i].loan;

		container->color.loan_bytes = loan;
		/* Rounded down, so that the sum cannot grow; under a byte, a loan has ended. */
		container->target_bytes =
			(uint64_t)MAX((double)container->utility.allotted_bytes + floor(loan), 0);
	}
}

static struct party bid_for_weight(const struct snapshot *now, const struct plan *plan, size_t flow)
{
	size_t at = now->flows[flow].container;
	double own = now->containers[at].weight, least = MAX(own / WEIGHT_FACTOR_MAX, WEIGHT_MIN);
	double most = MIN(own * WEIGHT_FACTOR_MAX, WEIGHT_MAX);
	double loan = now->color_rate > 0 ? plan->flows[flow].loan_weight : 0;
	struct party party = new_party(now, plan, at, loan, least - own, most - own);
	bool uses_disk = traffic_bytes(&now->flows[flow].traffic) > 0 || plan->flows[flow].active;

	party.step = party.want = now->color_rate * (own + party.loan);
	/*
	 * One that has been red at this load needs what it has. And what one leaves of its share
	 * goes to the others already, so lending that would only turn it red.
	 */
	party.spare =
		plan->containers[at].color.floor_bytes > 0 || !waits_for_turn(now, plan, flow) ?
			party.loan :
			own + party.loan - least;
	party.room =
		flow_stalled(&now->containers[at], &now->flows[flow]) < STALLED_PART || !uses_disk ?
			0 :
			most - own - party.loan;
	return party;
}

/* Among the flows of one disk, from the first on. Returns how many those are. */
static size_t lend_weight(const struct snapshot *now, size_t first, struct borrower_state *states,
			  struct exchange exchange, struct plan *plan)
{
	bool is_short = false;

	for (size_t i = first; i < now->n_flows && now->flows[i].device == now->flows[first].device;
	     i++) {
		exchange.parties[exchange.n_parties++] = bid_for_weight(now, plan, i);
		is_short |= waits_for_turn(now, plan, i);
	}
	exchange_balance(&exchange);
	exchange_step(&exchange, is_short);

	for (size_t i = 0; i < exchange.n_parties; i++) {
		const struct party *party = &exchange.parties[i];
		struct flow_plan *flow = &plan->flows[first + i];

		flow->loan_weight = party->loan;
		flow->weight = MAX(party->weight + party->loan, WEIGHT_MIN);
		/* The patched kernel and the metrics take the weight on its busiest disk. */
		if (traffic_bytes(&flow->mean) > states[party->container].busiest_rate) {
			states[party->container].busiest_rate = traffic_bytes(&flow->mean);
			plan->containers[party->container].color.loan_weight = party->loan;
			plan->containers[party->container].disk_weight =
				(unsigned int)lround(flow->weight);
		}
	}
	return exchange.n_parties;
}

int lend_at_rate(const struct snapshot *now, struct stage_state state, struct plan *plan)
{
	_cleanup_free_ struct party *parties = NULL;
	_cleanup_free_ struct claim *claims = NULL;
	struct exchange empty = {};
	struct borrower_state *states = state.of[PER_CONTAINER];
	double *period_sec = state.of[PER_NODE];

	if (now->color_is_auto)
		return 0;
	empty.parties = parties = calloc(now->n_containers + 1, sizeof(*parties));
	empty.claims = claims = calloc(now->n_containers + 1, sizeof(*claims));
	if (!parties || !claims)
		return -ENOMEM;
	*period_sec += now->seconds;
	empty.is_due = *period_sec + TICK_SLACK_SEC >= now->color_period_sec;
	if (empty.is_due)
		*period_sec = 0;

	for (size_t i = 0; i < now->n_containers; i++) {
		observe(&now->containers[i], empty.is_due, now->color_rate, &states[i],
			&plan->containers[i].color);
		states[i].busiest_rate = -1;
		plan->containers[i].color.loan_weight = 0;
		plan->containers[i].disk_weight = now->containers[i].weight;
	}
	for (size_t domain = 0; domain < now->n_domains; domain++)
		lend_cache(now, domain, states, empty, plan);
	for (size_t first = 0; first < now->n_flows;)
		first += lend_weight(now, first, states, empty, plan);
	return 0;
}
