/*
 * Turns the allocations of a disk's competing flows into limits. An application's rate is its disk
 * rate over its miss ratio, so their part of the disk is divided by weight times miss ratio, and
 * whatever error remains is carried forward as a lead and repaid.
 */
#include <math.h>

#include "daemon/policy/disk.h"

/* Hits are estimated, so they can cut a container's disk share 50 times and no further. */
#define MISS_RATIO_MIN 0.02

/* A miss ratio is the mean of about this many reads, or of about this long if that is less. */
#define MISS_SAMPLE_REQUESTS 100
#define MISS_SAMPLE_SEC 2

/* A lead is repaid over this long. A writer feels its limit only through its dirty pages. */
#define REPAY_READS_SEC 1.5
#define REPAY_WRITES_SEC 2.5

/* No more than this much of a flow's share is remembered. */
#define LEAD_MAX_SEC 2

/* While it repays or is repaid, a flow's share stays within these factors. */
#define REPAY_FACTOR_MIN 0.25
#define REPAY_FACTOR_MAX 1.8

/* A direction that a flow hardly uses gets the whole limit, so that a rare sync is not slow. */
#define RARE_DIRECTION_PART 0.1

/* However light its weight, a flow gets a request a second and a sliver of the disk. */
#define FLOOR_REQUEST_MAX_BYTES MIB
#define FLOOR_DISK_PART 0.005
#define FLOOR_DISK_MAX_BYTES (256 * KIB)

/* A limit lets a container's dirty pages out within this long, since sync waits for them. */
#define DRAIN_SEC 40

/*
 * The kernel kills for memory when reclaim meets only pages that wait for writeback. So writes are
 * not limited while a container's memory limit, or one around it, leaves less clean room than this.
 */
#define CLEAN_ROOM_MIN_BYTES (16 * MIB)

/* Stores a total's new value, and returns its rise. */
static double rise(double *total, double value)
{
	return value - TAKE(*total, value);
}

static void update_miss_ratio(struct flow_plan *flow, double disk_bytes, double hit_bytes,
			      double seconds)
{
	double requests = MAX(disk_bytes + hit_bytes, 0) / MAX(request_bytes(flow), 4 * KIB);
	double kept = exp(-MAX(requests / MISS_SAMPLE_REQUESTS, seconds / MISS_SAMPLE_SEC));

	flow->recent_disk_bytes = flow->recent_disk_bytes * kept + disk_bytes;
	flow->recent_hit_bytes = MAX(flow->recent_hit_bytes * kept + hit_bytes, 0);
	flow->miss_ratio = 1;
	if (flow->recent_disk_bytes >= 1)
		flow->miss_ratio = MAX(flow->recent_disk_bytes /
					       (flow->recent_disk_bytes + flow->recent_hit_bytes),
				       MISS_RATIO_MIN);
}

void account_flow(const struct contest *contest, size_t index)
{
	const struct flow_sample *sample = &contest->samples[index];
	struct flow_plan *flow = &contest->flows[index];
	struct flow_progress *so_far = &flow->so_far;
	double elapsed = contest->now->seconds;
	double rate = sample->read_bytes + sample->write_bytes;
	double seconds = rise(&so_far->seconds, elapsed);
	double disk_bytes = rise(&so_far->disk_bytes, elapsed * rate);
	double hit_bytes =
		rise(&so_far->hit_bytes, elapsed * MIN(sample->hit_bytes, rate / MISS_RATIO_MIN));
	double buffered_bytes = rise(&so_far->buffered_bytes, elapsed * sample->buffered_bytes);

	so_far->allowed_read_bytes += seconds * (double)flow->read_limit;
	so_far->allowed_write_bytes += seconds * (double)flow->write_limit;
	update_miss_ratio(flow, disk_bytes, hit_bytes, seconds);
	flow->lead += (disk_bytes + hit_bytes + buffered_bytes) / flow_weight(contest, index);
}

static bool keeps_lead(const struct flow_plan *flow)
{
	return flow->competing && flow->appetite == APPETITE_HUNGRY;
}

void center_leads(const struct contest *contest)
{
	double total_bytes = 0, total_weight = 0;

	for (size_t i = 0; i < contest->n_flows; i++) {
		if (keeps_lead(&contest->flows[i])) {
			total_bytes += contest->flows[i].lead * flow_weight(contest, i);
			total_weight += flow_weight(contest, i);
		}
	}
	for (struct flow_plan *flow = contest->flows; flow < contest->flows + contest->n_flows;
	     flow++)
		flow->lead = keeps_lead(flow) ? flow->lead - total_bytes / total_weight : 0;
}

static double writing_part(const struct flow_plan *flow)
{
	return flow->mean.rate > 0 ? flow->mean.write_rate / flow->mean.rate : 0;
}

static uint64_t direction_limit(double limit, double part, double floor)
{
	if (part >= RARE_DIRECTION_PART)
		limit *= MIN(1, part + RARE_DIRECTION_PART);
	return (uint64_t)MAX(limit, floor);
}

static uint64_t clean_room_bytes(const struct snapshot *now,
				 const struct container_sample *container)
{
	uint64_t bytes = sub_or_zero(container->memory_limit_bytes,
				     container->other_bytes + container->dirty_bytes);

	for (size_t i = 0; i < now->n_domains; i++)
		if (draws_on(now, container, i))
			bytes = MIN(bytes, sub_or_zero(now->domains[i].room_bytes,
						       now->domains[i].dirty_bytes));
	return bytes;
}

static void set_limits(const struct contest *contest, size_t index, double limit)
{
	const struct container_sample *container = flow_container(contest, index);
	const struct flow_sample *sample = &contest->samples[index];
	struct flow_plan *flow = &contest->flows[index];
	bool dirtying = sample->write_bytes + sample->buffered_bytes >= 1;
	double floor = MAX(MIN(request_bytes(flow), FLOOR_REQUEST_MAX_BYTES),
			   MIN(FLOOR_DISK_PART * contest->sample->bytes, FLOOR_DISK_MAX_BYTES));

	/* The rate holds while a backlog only drains, or the drain would never end. */
	if (dirtying || container->dirty_bytes == 0)
		flow->drain_rate = 0;
	flow->drain_rate = MAX(flow->drain_rate, (double)container->dirty_bytes / DRAIN_SEC);

	floor = MAX(floor, 4 * KIB);
	flow->read_limit = direction_limit(limit, 1 - writing_part(flow), floor);
	if (clean_room_bytes(contest->now, container) >= CLEAN_ROOM_MIN_BYTES)
		flow->write_limit =
			direction_limit(limit, writing_part(flow), MAX(floor, flow->drain_rate));
}

/* The flow's claim on the disk. A weight of 1 gets pace application bytes per second. */
static double claim(const struct contest *contest, size_t index, double pace)
{
	struct flow_plan *flow = &contest->flows[index];
	double repay_sec =
		REPAY_READS_SEC + (REPAY_WRITES_SEC - REPAY_READS_SEC) * writing_part(flow);
	double factor;

	flow->lead = CLAMP(flow->lead, -LEAD_MAX_SEC * pace, LEAD_MAX_SEC * pace);
	factor = CLAMP(1 - flow->lead / (pace * repay_sec), REPAY_FACTOR_MIN, REPAY_FACTOR_MAX);
	return flow_weight(contest, index) * flow->miss_ratio * factor;
}

void steer_flows(const struct contest *contest)
{
	double budget = 0, plain_claims = 0, claims = 0, pace;

	for (size_t i = 0; i < contest->n_flows; i++) {
		const struct flow_plan *flow = &contest->flows[i];

		if (flow->competing) {
			budget += flow->allocation * flow_cost(contest, i);
			plain_claims += flow_claim(contest, i);
		}
	}
	if (budget <= 0)
		return;

	pace = budget / plain_claims;
	for (size_t i = 0; i < contest->n_flows; i++)
		if (contest->flows[i].competing)
			claims += claim(contest, i, pace) * flow_cost(contest, i);
	budget *= 1 + contest->disk->headroom;
	for (size_t i = 0; i < contest->n_flows; i++)
		if (contest->flows[i].competing)
			set_limits(contest, i, budget * claim(contest, i, pace) / claims);
}
