#include "daemon/policy/cache/utility.h"

#include <errno.h>

/* Less than this part of a container's reads is no gain, but may be the curve's noise. */
#define GAIN_MIN_PART 0.01

/* A gain counts this much more for one that has the cache already, or loans would flicker. */
#define HYSTERESIS_FACTOR 1.5

struct bidder {
	const struct container_sample *container;
	const struct pattern_state *state;
	struct container_plan *plan;
	uint64_t granted_bytes;
	/* The first point whose gain it is not yet sure of. */
	size_t point;

	/* Its best step from there. None has a value of 0. */
	double value;
	uint64_t wanted_bytes;
	size_t wanted_point;
};

/* Looks at every size within reach, since a loop gains nothing from any step short of its own. */
static void make_bid(struct bidder *bidder, uint64_t left_bytes)
{
	const struct utility_plan *utility = &bidder->plan->utility;
	uint64_t most_bytes = MIN(bidder->granted_bytes + left_bytes, bidder->plan->ceiling_bytes);
	double gain = 0;

	bidder->value = 0;
	for (size_t point = bidder->point; point < CURVE_POINTS; point++) {
		/* The margin is given up where the size itself may just fit. */
		uint64_t bytes = MIN(bytes_for_point(bidder->state, point), most_bytes);
		bool is_held = curve_size_before(point) < utility->allotted_bytes;
		double value;

		if (curve_size_before(point) >= most_bytes || bytes <= bidder->granted_bytes)
			break;
		gain += utility->curve.gain_bytes[point] * (is_held ? HYSTERESIS_FACTOR : 1);
		value = gain * utility->confidence * bidder->container->weight /
			(double)(bytes - bidder->granted_bytes);
		if (gain > GAIN_MIN_PART * utility->curve.read_bytes && value > bidder->value) {
			bidder->value = value;
			bidder->wanted_bytes = bytes;
			bidder->wanted_point = point + 1;
		}
	}
}

/* Returns what nobody gains from. */
static uint64_t grant_best_bids(struct bidder *bidders, size_t n, uint64_t left_bytes)
{
	for (struct bidder *bidder = bidders; bidder < bidders + n; bidder++) {
		while (bidder->point < CURVE_POINTS &&
		       bytes_for_point(bidder->state, bidder->point) <= bidder->granted_bytes)
			bidder->point++;
		make_bid(bidder, left_bytes);
	}

	for (;;) {
		struct bidder *best = NULL;

		for (struct bidder *bidder = bidders; bidder < bidders + n; bidder++) {
			if (bidder->value > 0 &&
			    bidder->wanted_bytes > bidder->granted_bytes + left_bytes)
				make_bid(bidder, left_bytes);
			if (bidder->value > (best ? best->value : 0))
				best = bidder;
		}
		if (!best)
			return left_bytes;
		left_bytes -= best->wanted_bytes - best->granted_bytes;
		best->granted_bytes = best->wanted_bytes;
		best->point = best->wanted_point;
		make_bid(best, left_bytes);
	}
}

static void allot(struct bidder *bidders, size_t n, uint64_t unwanted_bytes)
{
	uint64_t lent_bytes = 0;

	for (size_t i = 0; i < n; i++)
		lent_bytes +=
			sub_or_zero(bidders[i].plan->entitlement_bytes, bidders[i].granted_bytes);

	for (size_t i = 0; i < n; i++) {
		struct container_plan *plan = bidders[i].plan;
		uint64_t own_bytes = sub_or_zero(plan->entitlement_bytes, bidders[i].granted_bytes);
		double part = (double)unwanted_bytes / (double)MAX(lent_bytes, 1);

		plan->utility.allotted_bytes =
			bidders[i].granted_bytes + (uint64_t)((double)own_bytes * part);
		plan->utility.loan_bytes =
			(int64_t)(plan->utility.allotted_bytes - plan->entitlement_bytes);
	}
}

/* A loan stays within one innermost domain, so that every pool's sum stays as it was. */
static void lend(const struct snapshot *now, size_t domain, struct pattern_state *states,
		 struct plan *plan, struct bidder *bidders)
{
	uint64_t spare_bytes = 0;
	size_t n = 0;

	for (size_t i = 0; i < now->n_containers; i++) {
		struct container_plan *container = &plan->containers[i];

		if (now->containers[i].domain != domain)
			continue;
		observe_pattern(&now->containers[i], now->seconds, plan->pools[domain].pool_bytes,
				&states[i], container);
		if (!now->lends_by_utility)
			container->utility.spare_bytes = 0;
		spare_bytes += container->utility.spare_bytes;
		bidders[n++] = (struct bidder){
			.container = &now->containers[i],
			.state = &states[i],
			.plan = container,
			.granted_bytes =
				container->entitlement_bytes - container->utility.spare_bytes,
		};
	}
	allot(bidders, n, spare_bytes > 0 ? grant_best_bids(bidders, n, spare_bytes) : 0);
}

int lend_by_utility(const struct snapshot *now, struct stage_state state, struct plan *plan)
{
	_cleanup_free_ struct bidder *bidders = calloc(now->n_containers + 1, sizeof(*bidders));

	if (!bidders)
		return -ENOMEM;
	for (size_t domain = 0; domain < now->n_domains; domain++)
		lend(now, domain, state.of[PER_CONTAINER], plan, bidders);
	return 0;
}
