#include "daemon/policy/color/bid.h"

#include <math.h>

/* To a part in 256, which is finer than a curve. */
#define BISECTIONS 8

/* In one step a lender is slowed by this factor at most, and keeps this part of what it holds. */
#define STEP_SLOWDOWN_FACTOR 2
#define STEP_KEPT_PART 0.6

/* One that has its loan keeps it while that could still come this near to the bound. */
#define INCUMBENT_USAGE 1.05

/* Without a distance, any gain of this much may be the one that meets the SLO. */
#define BLIND_GAIN_FACTOR 1.05

/* A resource that changes the usage by less than this factor is not asked for. */
#define USELESS_FACTOR 1.01

static struct holding between(struct holding from, struct holding to, double part)
{
	for (enum resource resource = 0; resource < N_RESOURCES; resource++)
		from.of[resource] += (to.of[resource] - from.of[resource]) * part;
	return from;
}

bool bid_meets_slo(const struct bid *bid, struct holding holding, double usage)
{
	return holding.of[CACHE] >= bid->working_set_bytes &&
	       forecast_usage(bid->forecast, bid->curve, holding) <= usage;
}

/* How far along the way from less to more the usage is first met; 1 if not before the end. */
static double find_part(const struct bid *bid, struct holding less, struct holding more,
			double usage)
{
	double low = 0, high = bid_meets_slo(bid, less, usage) ? 0 : 1;

	for (int i = 0; i < BISECTIONS && high > 0; i++) {
		double middle = (low + high) / 2;

		*(bid_meets_slo(bid, between(less, more, middle), usage) ? &high : &low) = middle;
	}
	return high;
}

void bid_find_spare(struct bid *bid)
{
	const struct observation *recent = &bid->forecast->recent;
	/* It must not lend on a smoothed figure that is already too good. */
	double usage = LENDER_USAGE * recent->slo_usage /
		       MAX(recent->slo_usage, bid->forecast->last_usage);
	double step_usage = MIN(recent->slo_usage * STEP_SLOWDOWN_FACTOR, usage);

	/* Without a distance, only its working set says where the steps will end. */
	bid->least = bid->forecast->is_blind ? bid->floor :
					       between(bid->floor, bid->own,
						       find_part(bid, bid->floor, bid->own, usage));
	bid->least_now =
		between(bid->least, bid->own, find_part(bid, bid->least, bid->own, step_usage));
	for (enum resource resource = 0; resource < N_RESOURCES; resource++)
		bid->least_now.of[resource] =
			CLAMP(recent->held.of[resource] * STEP_KEPT_PART,
			      bid->least_now.of[resource], bid->own.of[resource]);
}

/* A loan is made only if all that is on offer would bring the usage down to this. */
static double worthwhile_usage(const struct bid *bid)
{
	double usage = bid->is_incumbent ? INCUMBENT_USAGE : BORROWER_USAGE;

	return bid->forecast->is_blind ?
		       MAX(usage, bid->forecast->recent.slo_usage / BLIND_GAIN_FACTOR) :
		       usage;
}

double bid_find_need(struct bid *bid, struct holding offered)
{
	struct holding most;
	double part;

	for (enum resource resource = 0; resource < N_RESOURCES; resource++)
		most.of[resource] = MIN(bid->least.of[resource] + offered.of[resource],
					bid->ceiling.of[resource]);
	bid->falls_short = !bid_meets_slo(bid, most, worthwhile_usage(bid));
	if (bid->falls_short && !bid->has_grace)
		return INFINITY;

	part = find_part(bid, bid->least, most, BORROWER_USAGE);
	bid->needed = between(bid->least, most, part);
	for (enum resource resource = 0; resource < N_RESOURCES; resource++) {
		struct holding without = bid->needed;
		double usage =
			forecast_usage(bid->forecast, bid->curve, bid->needed) * USELESS_FACTOR;

		without.of[resource] = MIN(bid->own.of[resource], bid->needed.of[resource]);
		if (bid_meets_slo(bid, without, usage))
			bid->needed = without;
	}
	return part;
}
