#include "daemon/policy/color/forecast_loans.h"

#include <errno.h>
#include <math.h>

#include "api/settings/settings.h"
#include "daemon/policy/color/lending.h"
#include "daemon/policy/color/market.h"

/* A loan can end the waiting that it was made for, so a disk stays short for a while. */
#define SHORT_SEC 5

/* A borrower's target is ahead of its cache by what it can fetch in this long. */
#define AHEAD_SEC 3

/*
 * So that a close call does not flap, a loan ends only once it has left its container red for a
 * while. That then waits, and twice as long each time, until it has met its SLO with its own.
 */
#define GRACE_SEC 5
#define REST_SEC 10
#define REST_DOUBLINGS_MAX 3

/* Under overload = most, a container whose SLO is out of reach keeps this much of its cache. */
#define OVERLOAD_KEPT_PART 0.5

/*
 * Its entitlement does not suffice if it is red with nearly all of it, and the forecast is this far
 * off. Without a distance it has to be so for a while, and gets it back for a trial now and then.
 */
#define OUT_OF_REACH_USAGE 1.15
#define ENTITLEMENT_HELD_PART 0.9
#define RED_PROVEN_SEC 5
#define RED_RETRY_SEC 300

/*
 * A forecast from a quarter of its weight swings widely. So one that has given way gets its own
 * back when the mean of some seconds comes this near. Each second's forecast is capped, so that
 * the mean forgets a spike soon.
 */
#define IN_REACH_USAGE 1.05
#define YIELDED_SMOOTHING 0.2
#define YIELDED_USAGE_MAX 1.5

#define NO_FLOW SIZE_MAX

/* The flows of one disk together. */
struct disk_totals {
	struct market market;
	double weight;
	double use;
};

struct round {
	const struct snapshot *now;
	struct plan *plan;
	struct bidder_state *states;
	const double *short_sec;
	struct market *domains;
	struct disk_totals *disks;
	/* For each container, the flow that it waits for most. */
	size_t *main_flows;
};

static size_t disk_of(const struct snapshot *now, size_t flow)
{
	return (size_t)(snapshot_disk(now, now->flows[flow].device) - now->disks);
}

/* In what its weight buys: the application's bytes where the kernel paces, and else disk time. */
static double use_of(const struct round *round, size_t index)
{
	const struct flow_plan *flow = &round->plan->flows[index];
	const struct disk_plan *disk = &round->plan->disks[disk_of(round->now, index)];

	return disk->paced ? flow->rate / (flow->miss_ratio ?: 1) : flow->usage;
}

static bool is_short(const struct round *round, size_t flow)
{
	return flow != NO_FLOW && round->short_sec[disk_of(round->now, flow)] > 0;
}

static bool waits_more(const struct round *round, size_t flow, size_t other)
{
	const struct flow_plan *a = &round->plan->flows[flow], *b = &round->plan->flows[other];
	double a_bytes = traffic_bytes(&round->now->flows[flow].traffic);
	double b_bytes = traffic_bytes(&round->now->flows[other].traffic);
	double a_usage = a->usage + fabs(a->loan_weight), b_usage = b->usage + fabs(b->loan_weight);

	if (is_short(round, flow) != is_short(round, other))
		return is_short(round, flow);
	return (COMPARE(a_usage, b_usage) ?: COMPARE(a_bytes, b_bytes)) > 0;
}

/* A lender under a cap shrinks before the borrower has grown, which is no end of the pressure. */
static void open_domains(struct round *round)
{
	for (size_t i = 0; i < round->now->n_containers; i++) {
		const struct color_plan *color = &round->plan->containers[i].color;

		round->domains[round->now->containers[i].domain].is_open |=
			color->pressure || color->loan_bytes > 0;
	}
}

static void add_up_disks(struct round *round, double *short_sec)
{
	const struct snapshot *now = round->now;

	for (size_t i = 0; i < now->n_disks; i++)
		short_sec[i] = MAX(short_sec[i] - now->seconds, 0);
	for (size_t i = 0; i < now->n_flows; i++) {
		struct disk_totals *disk = &round->disks[disk_of(now, i)];

		if (waits_for_turn(now, round->plan, i))
			short_sec[disk_of(now, i)] = SHORT_SEC;
		disk->weight += round->plan->flows[i].active ? round->plan->flows[i].weight : 0;
		disk->use += use_of(round, i);
	}
	for (size_t i = 0; i < now->n_containers; i++)
		round->main_flows[i] = NO_FLOW;
	for (size_t i = 0; i < now->n_flows; i++) {
		size_t *main_flow = &round->main_flows[now->flows[i].container];

		if (*main_flow == NO_FLOW || waits_more(round, i, *main_flow))
			*main_flow = i;
	}
}

static void set_cache_bounds(const struct round *round, struct bid *bid)
{
	const struct container_sample *container = &round->now->containers[bid->container];
	const struct container_plan *plan = &round->plan->containers[bid->container];
	double own = (double)plan->utility.allotted_bytes, held = (double)container->cache_bytes;
	double ahead =
		MAX(MAX(AHEAD_PART * held, AHEAD_MIN_BYTES), AHEAD_SEC * plan->fill_bytes_per_sec);
	/* Hits through a mapping are not seen, and dirty pages cannot be given up. */
	uint64_t kept_bytes =
		MAX(least_bytes(container), container->mapped_bytes + container->dirty_bytes);

	bid->own.of[CACHE] = bid->floor.of[CACHE] = bid->ceiling.of[CACHE] = bid->usable.of[CACHE] =
		own;
	if (!round->domains[container->domain].is_open)
		return;
	bid->markets[CACHE] = &round->domains[container->domain];
	if (container->color != COLOR_RED)
		kept_bytes = MAX(kept_bytes, plan->color.floor_bytes);
	bid->floor.of[CACHE] = MIN((double)kept_bytes, own);
	if (plan->utility.pattern != PATTERN_SCAN)
		bid->ceiling.of[CACHE] = MAX((double)plan->ceiling_bytes, own);
	bid->usable.of[CACHE] =
		MIN(held + (container->disk_bytes_per_sec > 0 ? ahead : 0), bid->ceiling.of[CACHE]);
	/* It has turned red at that size, and a color alone will give no warning. */
	if (bid->forecast->is_blind && container->color != COLOR_RED)
		bid->working_set_bytes = MIN((double)plan->color.floor_bytes, held);
}

static void set_weight_bounds(const struct round *round, struct bid *bid)
{
	size_t flow = round->main_flows[bid->container];
	double own = bid->weight;

	bid->own.of[WEIGHT] = bid->floor.of[WEIGHT] = bid->ceiling.of[WEIGHT] =
		bid->usable.of[WEIGHT] = own;
	if (!is_short(round, flow))
		return;
	/* An idle one's weight takes no share, so lending it would only dilute the colorless. */
	if (!round->plan->flows[flow].active)
		return;
	bid->markets[WEIGHT] = &round->disks[disk_of(round->now, flow)].market;
	if (!bid->forecast->is_blind || bid->color == COLOR_RED ||
	    round->plan->containers[bid->container].color.floor_bytes == 0)
		bid->floor.of[WEIGHT] = MAX(own / WEIGHT_FACTOR_MAX, WEIGHT_MIN);
	/*
	 * What it leaves of its share goes to all already, so only bystanders would pay for more.
	 * And one without waiting work needs the rest, to keep up with its load.
	 */
	if (!waits_for_turn(round->now, round->plan, flow) ||
	    (bid->color == COLOR_GREEN && !bid->forecast->is_blind))
		bid->floor.of[WEIGHT] = CLAMP(own + round->plan->flows[flow].loan_weight,
					      bid->floor.of[WEIGHT], own);
	bid->ceiling.of[WEIGHT] = MAX(MIN(own * WEIGHT_FACTOR_MAX, WEIGHT_MAX), own);
	bid->usable.of[WEIGHT] =
		MIN(forecast_usable_weight(bid->forecast), bid->ceiling.of[WEIGHT]);
}

static bool is_borrower(const struct color_plan *plan)
{
	return plan->loan_bytes > 0 || plan->loan_weight > 0;
}

static void observe(const struct round *round, size_t index)
{
	const struct container_sample *container = &round->now->containers[index];
	const struct container_plan *plan = &round->plan->containers[index];
	struct bidder_state *state = &round->states[index];
	size_t flow = round->main_flows[index];
	double weight = container->weight, filled_weight = 0, seconds = round->now->seconds;
	bool is_red = container->color == COLOR_RED;
	bool has_own = plan->color.loan_weight >= 0 && plan->color.loan_bytes >= 0 &&
		       (double)container->cache_bytes >=
			       ENTITLEMENT_HELD_PART * (double)plan->utility.allotted_bytes;

	if (is_short(round, flow)) {
		const struct disk_totals *disk = &round->disks[disk_of(round->now, flow)];

		weight = round->plan->flows[flow].weight ?: weight;
		filled_weight = disk->weight * use_of(round, flow) / MAX(disk->use, 1e-9);
	}
	forecast_observe(&state->forecast, container, weight, filled_weight);
	forecast_check_loan(&state->forecast, &plan->utility.curve,
			    is_red && is_borrower(&plan->color), seconds);
	/* Every probe starts red, before it has measured anything. */
	state->has_met_slo |= !is_red && !state->forecast.is_blind;
	state->has_missed_slo |= is_red && !state->forecast.is_blind;
	state->rest_sec = MAX(state->rest_sec - seconds, 0);
	state->trial_sec = MAX(state->trial_sec - seconds, 0);
	if (!is_red || (state->forecast.is_blind && state->red_sec > RED_RETRY_SEC))
		state->red_sec = state->usage_with_own = 0;
	else if (has_own || state->red_sec >= RED_PROVEN_SEC)
		state->red_sec += seconds;
}

static void follow_usage_with_own(const struct bid *bid, struct bidder_state *state)
{
	double usage = MIN(forecast_usage(bid->forecast, bid->curve, bid->own), YIELDED_USAGE_MAX);

	if (state->usage_with_own == 0) {
		if (state->red_sec > 0 && state->trial_sec == 0 && usage > OUT_OF_REACH_USAGE)
			state->usage_with_own = usage;
		return;
	}
	smooth(&state->usage_with_own, usage, YIELDED_SMOOTHING);
	if (state->usage_with_own <= IN_REACH_USAGE) {
		state->usage_with_own = 0;
		state->trial_sec = RED_PROVEN_SEC;
	}
}

static bool needs_more_than_own(const struct bidder_state *state)
{
	return state->forecast.is_blind ? state->red_sec >= RED_PROVEN_SEC :
					  state->usage_with_own > 0;
}

static enum rank rank_of(const struct bidder_state *state, bool is_red)
{
	if (!state->forecast.is_blind && state->has_met_slo && state->has_missed_slo &&
	    (!is_red || state->forecast.failures == 0))
		return RANK_PROVEN;
	return is_red ? RANK_UNPROVEN : RANK_PLAUSIBLE;
}

static void make_bid(const struct round *round, size_t index, struct bid *bid)
{
	const struct container_sample *container = &round->now->containers[index];
	struct bidder_state *state = &round->states[index];
	struct container_plan *plan = &round->plan->containers[index];
	enum outlook *outlook = &plan->color.outlook;
	bool is_red = container->color == COLOR_RED, is_barred;
	bool meets_slo_on_loan = !is_red && is_borrower(&plan->color);

	*bid = (struct bid){
		.container = index,
		.color = container->color,
		.rank = rank_of(state, is_red),
		.weight = container->weight,
		.forecast = &state->forecast,
		.curve = &plan->utility.curve,
		.is_incumbent = *outlook == OUTLOOK_GRANTED || meets_slo_on_loan,
		.has_grace = *outlook == OUTLOOK_GRANTED && state->shortfall_sec < GRACE_SEC,
	};
	set_cache_bounds(round, bid);
	set_weight_bounds(round, bid);
	bid->least = bid->least_now = bid->own;

	*outlook = forecast_other_cause(bid->forecast)	?:
			   state->forecast.wait_sec > 0 ? OUTLOOK_NO_EFFECT :
							  OUTLOOK_NONE;
	is_barred = *outlook != OUTLOOK_NONE;
	bid->may_take_rest = !is_barred;
	if (!is_red && bid_meets_slo(bid, bid->own, BORROWER_USAGE)) {
		*outlook = OUTLOOK_MET;
		if (state->forecast.ticks == FORECAST_TICKS_MIN)
			bid_find_spare(bid);
		return;
	}
	/* A loan that has ended its waiting for I/O is no less needed for that. */
	bid->may_ask = meets_slo_on_loan || (!is_barred && state->rest_sec == 0);
	if (!is_red)
		*outlook = OUTLOOK_MET;
	else if (!is_barred)
		*outlook = OUTLOOK_OUT_OF_REACH;
	if (!is_red || round->now->overload != OVERLOAD_MOST)
		return;
	if (!state->forecast.is_blind)
		follow_usage_with_own(bid, state);
	if (!needs_more_than_own(state))
		return;
	bid->least.of[CACHE] = CLAMP(OVERLOAD_KEPT_PART * (double)plan->entitlement_bytes,
				     bid->floor.of[CACHE], bid->own.of[CACHE]);
	bid->least.of[WEIGHT] = bid->floor.of[WEIGHT];
	bid->least_now = bid->least;
}

static void end_loans(const struct snapshot *now, struct plan *plan)
{
	for (size_t i = 0; i < now->n_containers; i++) {
		struct container_plan *container = &plan->containers[i];

		container->color.loan_bytes = container->color.loan_weight = 0;
		container->target_bytes = container->utility.allotted_bytes;
		container->disk_weight = now->containers[i].weight;
	}
	for (size_t i = 0; i < now->n_flows; i++) {
		plan->flows[i].loan_weight = 0;
		plan->flows[i].weight = now->containers[now->flows[i].container].weight;
	}
}

static void carry_out(const struct round *round, const struct bid *bid)
{
	struct container_plan *plan = &round->plan->containers[bid->container];
	struct bidder_state *state = &round->states[bid->container];

	state->shortfall_sec = bid->is_chosen && bid->falls_short && bid->color == COLOR_RED ?
				       state->shortfall_sec + round->now->seconds :
				       0;
	if (bid->is_chosen) {
		state->rest_sec = 0;
		plan->color.outlook = OUTLOOK_GRANTED;
		plan->color.needed_bytes = (uint64_t)bid->needed.of[CACHE];
		plan->color.needed_weight = bid->needed.of[WEIGHT];
	} else if (bid->is_incumbent && bid->may_ask) {
		state->rest_sec = REST_SEC << state->losses;
		state->losses = MIN(state->losses + 1, REST_DOUBLINGS_MAX);
	} else if (bid->color == COLOR_GREEN && bid_meets_slo(bid, bid->own, LENDER_USAGE)) {
		state->rest_sec = state->losses = 0;
	}
	/* Rounded down, so that the sum cannot grow. */
	plan->color.loan_bytes = floor(bid->granted.of[CACHE] - bid->own.of[CACHE]);
	plan->target_bytes = (uint64_t)MAX(bid->own.of[CACHE] + plan->color.loan_bytes, 0);
	plan->color.loan_weight = bid->granted.of[WEIGHT] - bid->own.of[WEIGHT];
	plan->disk_weight = (unsigned int)lround(bid->granted.of[WEIGHT]);
	if (bid->markets[WEIGHT]) {
		struct flow_plan *flow = &round->plan->flows[round->main_flows[bid->container]];

		flow->loan_weight = plan->color.loan_weight;
		flow->weight = bid->granted.of[WEIGHT];
	}
}

static int lend(struct round *round, double *short_sec, struct bid *bids)
{
	const struct snapshot *now = round->now;
	size_t n_bids = 0;
	int r;

	open_domains(round);
	add_up_disks(round, short_sec);
	for (size_t i = 0; i < now->n_containers; i++) {
		if (color_is_known(now->containers[i].color)) {
			observe(round, i);
			make_bid(round, i, &bids[n_bids++]);
		} else {
			/* Its failures stay, or a tenant could shed them by stopping its probe. */
			round->states[i].forecast.ticks = 0;
			round->plan->containers[i].color.outlook = OUTLOOK_NONE;
		}
	}
	end_loans(now, round->plan);
	r = settle_bids(bids, n_bids);
	for (size_t i = 0; r == 0 && i < n_bids; i++)
		carry_out(round, &bids[i]);
	return r;
}

int lend_by_forecast(const struct snapshot *now, struct stage_state state, struct plan *plan)
{
	_cleanup_free_ struct market *domains = calloc(now->n_domains + 1, sizeof(*domains));
	_cleanup_free_ struct disk_totals *disks = calloc(now->n_disks + 1, sizeof(*disks));
	_cleanup_free_ size_t *main_flows = calloc(now->n_containers + 1, sizeof(*main_flows));
	_cleanup_free_ struct bid *bids = reallocarray(NULL, now->n_containers + 1, sizeof(*bids));
	struct round round = {
		now, plan, state.of[PER_CONTAINER], state.of[PER_DISK], domains, disks, main_flows
	};

	if (!domains || !disks || !main_flows || !bids)
		return -ENOMEM;
	if (now->color_is_auto)
		return lend(&round, state.of[PER_DISK], bids);
	for (size_t i = 0; i < now->n_containers; i++) {
		round.states[i] = (struct bidder_state){};
		plan->containers[i].color.outlook = OUTLOOK_NONE;
	}
	return 0;
}
