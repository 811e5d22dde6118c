/*
 * Divides a disk's time. A flow that uses less than its weight's share keeps all of that share on
 * offer, so it is never slowed. The others compete for the rest. An application's bytes are its
 * disk time over the time that one of them takes, so each claims its weight times that. Whatever
 * error remains is carried forward as a lead, and repaid.
 */
#include <math.h>

#include "daemon/policy/disk/contention.h"
#include "daemon/policy/divide.h"

/*
 * A flow competes once it uses this part of its weight's share. While it gets less than that, no
 * counter says what it would use, so it is offered the share again after a while.
 */
#define COMPETING_PART 0.9
#define COMPETING_SEC 10

/* A flow that uses this part of its share is held back by it. */
#define HELD_PART 0.8

/*
 * A reader of one request at a time may be too slow for its share, for want of CPU time or of a
 * quicker disk. It lags if it uses this part of the share, and runs or waits for I/O this part of
 * the time: one that wants little sleeps. Under strict sharing the others are held to its pace.
 */
#define LAGGING_PART 0.25
#define LAGGING_AWAKE_PART (1.0 / 3)

/* A flow that uses under this part of its share may burst at an equal share, if that is more. */
#define SPARING_PART 0.5

/* A flow that is not held back is expected to use up to this much more than it did. */
#define GROWTH_FACTOR 1.25

/* A lead is repaid over this long. A writer feels its share only through its dirty pages. */
#define REPAY_READS_SEC 1.5
#define REPAY_WRITES_SEC 2.5

/* No more than this much of a flow's share is remembered. */
#define LEAD_MAX_SEC 2

/* An offer, a drain or a trial keeps a flow from using its share for a tick or two. */
#define LEAD_KEPT_SEC 2.7

/* While it repays or is repaid, a flow's claim stays within these factors. */
#define REPAY_FACTOR_MIN 0.25
#define REPAY_FACTOR_MAX 1.8

/* A floor that gives a flow this much more than its claim decides alone, and leaves no lead. */
#define FLOORED_FACTOR 1.05

struct totals {
	/* The disk time that the flows can have between them. */
	double offer;
	/* Of the active flows, and of those that compete. */
	double weight, competing_weight;
	double count, competing_count;
	/* The disk time of those that do not. */
	double others_usage;
};

/* Under strict sharing a flow has no claim to its weight's share of the time. */
static bool is_claimant(const struct contention *contention, const struct flow_plan *flow)
{
	return contention->now->sharing == SHARING_STRICT ? flow->active : flow->competing;
}

static struct totals add_up(const struct contention *contention)
{
	const struct disk_plan *disk = contention->disk;
	struct totals totals = {};

	for (size_t i = 0; i < contention->n_flows; i++) {
		const struct flow_plan *flow = &contention->flows[i];
		bool claims = is_claimant(contention, flow);

		totals.offer += flow->usage;
		totals.weight += flow->active ? flow->weight : 0;
		totals.count += flow->active;
		totals.competing_weight += claims ? flow->weight : 0;
		totals.competing_count += claims;
		totals.others_usage += claims ? 0 : flow->usage;
	}
	/* iocost governs unmanaged cgroups too, so only what nobody used is there to be had. */
	if (contention->sample->control == CONTROL_LIMITS)
		totals.offer = disk->budget;
	else
		totals.offer += MAX(disk->budget + disk->ungoverned - disk->usage, 0);
	return totals;
}

static bool is_lagging(const struct contention *contention, size_t index)
{
	const struct container_sample *container = flow_container(contention, index);
	const struct flow_plan *flow = &contention->flows[index];

	return contention->now->sharing == SHARING_STRICT && contention->disk->contended &&
	       flow->active && flow->usage >= LAGGING_PART * flow->share &&
	       flow->usage < HELD_PART * flow->share &&
	       container->stalled + container->running >= LAGGING_AWAKE_PART;
}

void find_competitors(const struct contention *contention)
{
	const struct totals totals = add_up(contention);

	for (size_t i = 0; i < contention->n_flows; i++) {
		struct flow_plan *flow = &contention->flows[i];
		bool uses_share = flow->share > 0 && flow->usage >= HELD_PART * flow->share;

		flow->lagging = is_lagging(contention, i);
		flow->competing_sec -= contention->now->seconds;
		if (!flow->active || !contention->disk->contended)
			flow->competing_sec = 0;
		else if (flow->usage >=
				 COMPETING_PART * totals.offer * flow->weight / totals.weight ||
			 (uses_share && contention->now->sharing == SHARING_STRICT) ||
			 flow->lagging)
			flow->competing_sec = COMPETING_SEC;
		flow->competing = flow->competing_sec > 0;
		flow->held = flow->competing && (uses_share || flow->share == 0);
		flow->lead_sec = flow->active ? flow->lead_sec - contention->now->seconds : 0;
		if (flow->held || flow->lagging)
			flow->lead_sec = LEAD_KEPT_SEC;
	}
}

/* The disk time that one of the application's bytes takes. */
static double app_byte_sec(const struct contention *contention, size_t index)
{
	return flow_byte_sec(contention, index) * contention->flows[index].miss_ratio;
}

static double safe_floor(const struct contention *contention, size_t index,
			 const struct totals *totals)
{
	double safe = safe_write_rate(contention, index) * flow_byte_sec(contention, index);

	return flow_writing_part(&contention->flows[index]) > 0 ?
		       MIN(safe, totals->offer / totals->count) :
		       0;
}

static struct claim plain_claim(const struct contention *contention, size_t index,
				const struct totals *totals, double pool)
{
	const struct flow_plan *flow = &contention->flows[index];
	struct claim claim = { .weight = flow->weight };
	double equal;

	if (!is_claimant(contention, flow))
		return claim;
	equal = pool / totals->competing_count;
	claim.ceiling = INFINITY;
	claim.floor = safe_floor(contention, index, totals);
	if (contention->now->sharing != SHARING_DISK)
		claim.weight *= app_byte_sec(contention, index);
	if (contention->now->sharing == SHARING_CONTENDED)
		claim.floor = MAX(claim.floor,
				  MIN(pool * flow->weight / totals->competing_weight, equal));
	return claim;
}

/* The application bytes per second that a weight of 1 gets, where no floor gives it more. */
static double find_pace(const struct contention *contention, const struct claim *claims)
{
	double pace = INFINITY;

	for (size_t i = 0; i < contention->n_flows; i++)
		if (claims[i].ceiling > 0)
			pace = MIN(pace, claims[i].granted / claims[i].weight);
	return pace;
}

static bool keeps_lead(const struct flow_plan *flow, const struct claim *claim, double pace)
{
	return flow->lead_sec > 0 && claim->granted <= FLOORED_FACTOR * pace * claim->weight;
}

/* Makes the leads relative to their mean, and changes the claims so as to repay them. */
static void repay_leads(const struct contention *contention, const struct totals *totals,
			struct claim *claims)
{
	double pace = find_pace(contention, claims), total_bytes = 0, total_weight = 0;

	for (size_t i = 0; i < contention->n_flows; i++) {
		const struct flow_plan *flow = &contention->flows[i];

		if (keeps_lead(flow, &claims[i], pace)) {
			total_bytes += flow->lead * flow->weight;
			total_weight += flow->weight;
		}
	}
	for (size_t i = 0; i < contention->n_flows; i++) {
		struct flow_plan *flow = &contention->flows[i];
		double repay_sec = REPAY_READS_SEC +
				   (REPAY_WRITES_SEC - REPAY_READS_SEC) * flow_writing_part(flow);
		double factor;

		if (contention->now->sharing == SHARING_DISK || pace <= 0 ||
		    !keeps_lead(flow, &claims[i], pace)) {
			flow->lead = 0;
			continue;
		}
		flow->lead = CLAMP(flow->lead - total_bytes / total_weight, -LEAD_MAX_SEC * pace,
				   LEAD_MAX_SEC * pace);
		if (!is_claimant(contention, flow))
			continue;
		factor = CLAMP(1 - flow->lead / (pace * repay_sec), REPAY_FACTOR_MIN,
			       REPAY_FACTOR_MAX);
		claims[i].weight *= factor;
		/* A floor holds in the mean, so what a flow has had above it can be repaid. */
		claims[i].floor =
			MAX(claims[i].floor * MIN(factor, 1), safe_floor(contention, i, totals));
	}
}

/* On the scale of the competitors' shares, which have grown by what the others leave. */
static double offered_share(const struct contention *contention, size_t index,
			    const struct totals *totals, double pool)
{
	const struct flow_plan *flow = &contention->flows[index];
	double part = flow->weight / totals->weight, spare = SPARING_PART * part * totals->offer;

	if (flow->usage < spare && traffic_cost(&flow->mean, &contention->disk->costs) < spare)
		part = MAX(part, 1 / totals->count);
	return part * (totals->competing_count > 0 ?
			       pool * totals->weight / totals->competing_weight :
			       totals->offer);
}

static void allocate(const struct contention *contention, double pool, struct claim *claims)
{
	for (size_t i = 0; i < contention->n_flows; i++) {
		const struct flow_plan *flow = &contention->flows[i];

		if (claims[i].ceiling > 0 && !flow->held && !flow->lagging)
			claims[i].ceiling = GROWTH_FACTOR * flow->usage;
		claims[i].floor = MIN(claims[i].floor, claims[i].ceiling);
	}
	divide_by_weight(pool, claims, contention->n_flows);
	for (size_t i = 0; i < contention->n_flows; i++) {
		struct flow_plan *flow = &contention->flows[i];

		flow->allocation = is_claimant(contention, flow) ? claims[i].granted :
								   GROWTH_FACTOR * flow->usage;
	}
}

void divide_disk(const struct contention *contention, struct claim *claims)
{
	const struct totals totals = add_up(contention);
	double pool;

	if (!contention->disk->contended || totals.count == 0 || totals.offer <= 0) {
		for (struct flow_plan *flow = contention->flows;
		     flow < contention->flows + contention->n_flows; flow++)
			flow->share = flow->allocation = flow->lead = 0;
		return;
	}

	pool = MAX(totals.offer - totals.others_usage,
		   totals.offer * totals.competing_weight / totals.weight);
	for (size_t i = 0; i < contention->n_flows; i++)
		claims[i] = plain_claim(contention, i, &totals, pool);
	divide_by_weight(pool, claims, contention->n_flows);
	repay_leads(contention, &totals, claims);
	divide_by_weight(pool, claims, contention->n_flows);

	for (size_t i = 0; i < contention->n_flows; i++) {
		struct flow_plan *flow = &contention->flows[i];

		if (is_claimant(contention, flow))
			flow->share = claims[i].granted;
		else
			flow->share =
				flow->active ? offered_share(contention, i, &totals, pool) : 0;
	}
	allocate(contention, pool, claims);
}
