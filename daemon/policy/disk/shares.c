#include "daemon/policy/disk/shares.h"

#include <math.h>

#include "daemon/policy/disk/limits.h"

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
#define BURSTING_PART 0.5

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

/*
 * Swap and inodes are no application's bytes, and their small requests would claim much time. So a
 * leak claims next to nothing, and has its floor.
 */
#define LEAK_CLAIM_PART 1e-3

struct totals {
	/* The disk time that the flows can have between them, and that of it for the claimants. */
	double offer, claimable;
	/* Of the active flows, and of the claimants. */
	double weight, claimants_weight;
	double count, claimants;
};

/* Under strict sharing a flow has no right to its weight's share of the time. */
static bool is_claimant(const struct disk_state *disk, const struct flow_state *flow)
{
	return disk->now->sharing == SHARING_STRICT ? flow->plan->active : flow->plan->competing;
}

static struct totals add_up(const struct disk_state *disk)
{
	struct totals totals = {};
	double others_usage = 0;

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		bool claims = is_claimant(disk, flow);

		totals.offer += flow->plan->usage;
		totals.weight += flow->plan->active ? flow->plan->weight : 0;
		totals.count += flow->plan->active;
		totals.claimants_weight += claims ? flow->plan->weight : 0;
		totals.claimants += claims;
		others_usage += claims ? 0 : flow->plan->usage;
	}
	/* iocost governs unmanaged cgroups too, so only what nobody used is there to be had. */
	if (disk->sample->control == CONTROL_LIMITS)
		totals.offer = disk->plan->budget;
	else
		totals.offer += MAX(disk->plan->budget + disk->ungoverned - disk->plan->usage, 0);
	if (totals.count > 0)
		totals.claimable = MAX(totals.offer - others_usage,
				       totals.offer * totals.claimants_weight / totals.weight);
	return totals;
}

/* For one with a latency SLO, a single busy tick is no demand for more. */
static double demand_of(const struct disk_state *disk, const struct flow_state *flow)
{
	double mean = traffic_cost(&flow->plan->mean, &disk->plan->costs);

	return has_latency_slo(flow) ? MIN(flow->plan->usage, mean) : flow->plan->usage;
}

void find_competitors(const struct disk_state *disk)
{
	const struct totals totals = add_up(disk);
	bool is_strict = disk->now->sharing == SHARING_STRICT;

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		struct flow_plan *plan = flow->plan;
		bool contends = plan->active && disk->plan->contended;
		bool uses_share = plan->share > 0 && plan->usage >= HELD_PART * plan->share;

		flow->lagging =
			is_strict && contends && plan->usage >= LAGGING_PART * plan->share &&
			plan->usage < HELD_PART * plan->share &&
			flow_stalled(flow->container, flow->sample) + flow->container->running >=
				LAGGING_AWAKE_PART;
		flow->competing_sec -= disk->now->seconds;
		if (!contends)
			flow->competing_sec = 0;
		else if (demand_of(disk, flow) >=
				 COMPETING_PART * totals.offer * plan->weight / totals.weight ||
			 (uses_share && is_strict) || flow->lagging)
			flow->competing_sec = COMPETING_SEC;
		plan->competing = flow->competing_sec > 0;
		plan->has_priority = contends && is_latency_sensitive(flow);
		flow->held = plan->competing && (uses_share || plan->share == 0);
		flow->lead_sec = plan->active ? flow->lead_sec - disk->now->seconds : 0;
		if (flow->held || flow->lagging)
			flow->lead_sec = LEAD_KEPT_SEC;
	}
}

static double safe_floor(const struct disk_state *disk, struct flow_state *flow,
			 const struct totals *totals)
{
	double safe = safe_write_rate(disk->now, flow) * flow_byte_sec(disk, flow);

	return flow_writing_part(flow) > 0 ? MIN(safe, totals->offer / totals->count) : 0;
}

static struct claim plain_claim(const struct disk_state *disk, struct flow_state *flow,
				const struct totals *totals)
{
	struct claim claim = { .weight = flow->plan->weight };

	if (!is_claimant(disk, flow))
		return claim;
	claim.ceiling = INFINITY;
	claim.floor = safe_floor(disk, flow, totals);
	if (disk->now->sharing == SHARING_CONTENDED)
		claim.floor = MAX(claim.floor,
				  MIN(totals->claimable * claim.weight / totals->claimants_weight,
				      totals->claimable / totals->claimants));
	if (flow->is_leaking && disk->now->sharing == SHARING_CONTENDED)
		claim.weight *= LEAK_CLAIM_PART;
	/* By the disk time that one of the application's bytes takes. */
	if (disk->now->sharing != SHARING_DISK)
		claim.weight *= flow_byte_sec(disk, flow) * flow->plan->miss_ratio;
	return claim;
}

/* The application bytes per second that a weight of 1 gets, where no floor gives it more. */
static double find_pace(const struct disk_state *disk)
{
	double pace = INFINITY;

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++)
		if (flow->claim->ceiling > 0)
			pace = MIN(pace, flow->claim->granted / flow->claim->weight);
	return pace;
}

static bool keeps_lead(const struct flow_state *flow, double pace)
{
	return flow->lead_sec > 0 &&
	       flow->claim->granted <= FLOORED_FACTOR * pace * flow->claim->weight;
}

/* Makes the leads relative to their mean, and changes the claims so as to repay them. */
static void repay_leads(const struct disk_state *disk, const struct totals *totals)
{
	double pace = find_pace(disk), total_bytes = 0, total_weight = 0;

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		if (keeps_lead(flow, pace)) {
			total_bytes += flow->lead * flow->plan->weight;
			total_weight += flow->plan->weight;
		}
	}
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		double repay_sec = REPAY_READS_SEC +
				   (REPAY_WRITES_SEC - REPAY_READS_SEC) * flow_writing_part(flow);
		double factor;

		if (disk->now->sharing == SHARING_DISK || pace <= 0 || !keeps_lead(flow, pace)) {
			flow->lead = 0;
			continue;
		}
		flow->lead = CLAMP(flow->lead - total_bytes / total_weight, -LEAD_MAX_SEC * pace,
				   LEAD_MAX_SEC * pace);
		if (!is_claimant(disk, flow))
			continue;
		factor = CLAMP(1 - flow->lead / (pace * repay_sec), REPAY_FACTOR_MIN,
			       REPAY_FACTOR_MAX);
		flow->claim->weight *= factor;
		/* A floor holds in the mean, so what a flow has had above it can be repaid. */
		flow->claim->floor =
			MAX(flow->claim->floor * MIN(factor, 1), safe_floor(disk, flow, totals));
	}
}

/* On the scale of the claimants' shares, which have grown by what the others leave. */
static double offered_share(const struct disk_state *disk, const struct flow_plan *flow,
			    const struct totals *totals)
{
	double part = flow->weight / totals->weight, little = BURSTING_PART * part * totals->offer;

	if (!flow->active)
		return 0;
	if (flow->usage < little && traffic_cost(&flow->mean, &disk->plan->costs) < little)
		part = MAX(part, 1 / totals->count);
	return part * (totals->claimants > 0 ?
			       totals->claimable * totals->weight / totals->claimants_weight :
			       totals->offer);
}

void divide_disk(const struct disk_state *disk)
{
	const struct totals totals = add_up(disk);
	size_t n_flows = (size_t)(disk->flows_end - disk->flows);

	if (!disk->plan->contended || totals.count == 0 || totals.offer <= 0) {
		for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++)
			flow->plan->share = flow->plan->allocation = flow->lead = 0;
		return;
	}

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++)
		*flow->claim = plain_claim(disk, flow, &totals);
	divide_by_weight(totals.claimable, disk->flows->claim, n_flows);
	repay_leads(disk, &totals);
	divide_by_weight(totals.claimable, disk->flows->claim, n_flows);

	/* Those are the shares. The allocations follow once each claim is cut to its demand. */
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		struct claim *claim = flow->claim;

		flow->plan->share = is_claimant(disk, flow) ?
					    claim->granted :
					    offered_share(disk, flow->plan, &totals);
		if (claim->ceiling > 0 && !flow->held && !flow->lagging)
			claim->ceiling = GROWTH_FACTOR * flow->plan->usage;
		claim->floor = MIN(claim->floor, claim->ceiling);
	}
	divide_by_weight(totals.claimable, disk->flows->claim, n_flows);
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++)
		flow->plan->allocation = is_claimant(disk, flow) ?
						 flow->claim->granted :
						 GROWTH_FACTOR * flow->plan->usage;
}
