/*
 * The disk stage: while flows wait on one disk, the bytes that their applications move follow their
 * weights. An application's rate is its disk rate over its miss ratio, so the disk is divided by
 * weight times miss ratio, and whatever error remains is carried forward as a lag and repaid.
 */
#include "daemon/policy/disk.h"

#include <errno.h>
#include <math.h>

#include "daemon/policy/divide.h"

/* A flow is held when it runs at this part of a limit; the kernel enforces limits coarsely. */
#define HELD_PART 0.9

/* Limits under which the disk is idle for half of the time are wrong, and are dropped. */
#define STILL_BUSY_PART 0.5

/* Slow enough to average a few hundred requests, fast enough to follow a cache that warms. */
#define MEAN_SMOOTHING 0.4

/* Hits are estimated, so they can cut a container's disk share 50 times and no further. */
#define MISS_RATIO_MIN 0.02

/* A lag is repaid over this long. No more than this much of a flow's share is remembered. */
#define LAG_REPAY_SEC 2.5
#define LAG_MAX_SEC 1.25

/* A direction that a flow hardly uses gets the whole limit, so that a rare sync is not slow. */
#define RARE_DIRECTION_PART 0.1

/* However light its weight, a flow gets a request a second and a sliver of the disk. */
#define FLOOR_REQUEST_MAX_BYTES MIB
#define FLOOR_DISK_PART 0.005
#define FLOOR_DISK_MAX_BYTES (256 * KIB)

/* A limit lets a container's dirty pages out within this long, since sync waits for them. */
#define DRAIN_SEC 20

/*
 * The kernel kills for memory when reclaim meets only pages that wait for writeback. So writes are
 * not limited while a container's memory limit leaves it less clean room than this.
 */
#define CLEAN_ROOM_MIN_BYTES (16 * MIB)

static bool at_limit(double rate, uint64_t limit)
{
	return limit != UNLIMITED && rate >= HELD_PART * (double)limit;
}

static void observe(const struct flow_sample *sample, struct flow_plan *flow)
{
	flow->previous_rate = flow->rate;
	flow->rate = sample->read_bytes + sample->write_bytes;
	flow->held = at_limit(sample->read_bytes, flow->read_limit) ||
		     at_limit(sample->write_bytes, flow->write_limit);

	smooth(&flow->mean.rate, flow->rate, MEAN_SMOOTHING);
	smooth(&flow->mean.write_rate, sample->write_bytes, MEAN_SMOOTHING);
	smooth(&flow->mean.hit_rate, sample->hit_bytes, MEAN_SMOOTHING);
	smooth(&flow->mean.ios, sample->ios, MEAN_SMOOTHING);

	flow->miss_ratio = 1;
	if (flow->mean.rate >= 1)
		flow->miss_ratio = MAX(flow->mean.rate / (flow->mean.rate + flow->mean.hit_rate),
				       MISS_RATIO_MIN);
}

static double request_bytes(const struct flow_plan *flow)
{
	return flow->mean.rate >= 1 && flow->mean.ios > 0 ? flow->mean.rate / flow->mean.ios : 1;
}

static double weight(const struct contest *contest, size_t flow)
{
	return contest->now->containers[contest->samples[flow].container].weight;
}

static double app_rate(const struct contest *contest, size_t flow)
{
	const struct flow_sample *sample = &contest->samples[flow];
	double rate = contest->flows[flow].rate;

	return MIN(rate + sample->hit_bytes, rate / MISS_RATIO_MIN) + sample->buffered_bytes;
}

/* Compares the flows that competed during the tick, and still do, with each other. */
static void update_lags(const struct contest *contest)
{
	double total_rate = 0, total_weight = 0;

	for (size_t i = 0; i < contest->n_flows; i++) {
		struct flow_plan *flow = &contest->flows[i];

		flow->competing &= flow->appetite == APPETITE_HUNGRY && contest->full &&
				   !contest->shrank;
		if (flow->competing) {
			total_rate += app_rate(contest, i);
			total_weight += weight(contest, i);
		}
	}

	for (size_t i = 0; i < contest->n_flows; i++) {
		struct flow_plan *flow = &contest->flows[i];

		if (flow->competing)
			flow->app_lag_bytes += contest->now->seconds *
					       (total_rate * weight(contest, i) / total_weight -
						app_rate(contest, i));
		else
			flow->app_lag_bytes = 0;
	}
}

static uint64_t direction_limit(double limit, double part, double floor)
{
	if (part >= RARE_DIRECTION_PART)
		limit *= MIN(1, part + RARE_DIRECTION_PART);
	return (uint64_t)MAX(limit, floor);
}

static bool is_short_of_clean_room(const struct snapshot *now,
				   const struct container_sample *container)
{
	uint64_t room_bytes = MIN(sub_or_zero(container->memory_limit_bytes, container->other_bytes),
				  now->domains[container->domain].room_bytes);

	return sub_or_zero(room_bytes, container->dirty_bytes) < CLEAN_ROOM_MIN_BYTES;
}

static void set_limits(const struct contest *contest, size_t index)
{
	const struct snapshot *now = contest->now;
	const struct container_sample *container = &now->containers[contest->samples[index].container];
	struct flow_plan *flow = &contest->flows[index];
	double lag_max = LAG_MAX_SEC * flow->allocation / flow->miss_ratio;
	double writing = flow->mean.write_rate / MAX(flow->mean.rate, 1);
	double limit, floor;

	flow->app_lag_bytes = MIN(MAX(flow->app_lag_bytes, -lag_max), lag_max);
	limit = flow->allocation * (1 + contest->disk->headroom) +
		flow->app_lag_bytes * flow->miss_ratio / LAG_REPAY_SEC;
	floor = MAX(MIN(request_bytes(flow), FLOOR_REQUEST_MAX_BYTES),
		    MIN(FLOOR_DISK_PART * contest->sample->bytes, FLOOR_DISK_MAX_BYTES));
	floor = MAX(floor, 4 * KIB);

	flow->read_limit = direction_limit(limit, 1 - writing, floor);
	if (!is_short_of_clean_room(now, container))
		flow->write_limit = direction_limit(
			limit, writing, MAX(floor, (double)container->dirty_bytes / DRAIN_SEC));
}

static bool is_contended(const struct contest *contest)
{
	size_t rivals = 0, held = 0;

	for (size_t i = 0; i < contest->n_flows; i++) {
		rivals += contest->flows[i].appetite != APPETITE_IDLE;
		held += contest->flows[i].held;
	}
	return rivals >= 2 && contest->budget > 0 &&
	       (contest->busy || (held > 0 && contest->sample->busy >= STILL_BUSY_PART));
}

/* What one byte of the flow takes from the budget. */
static double cost(const struct contest *contest, const struct flow_plan *flow)
{
	return contest->by_ios ? 1 / request_bytes(flow) : 1;
}

static void share_disk(struct contest *contest, struct claim *claims)
{
	for (size_t i = 0; i < contest->n_flows; i++)
		observe(&contest->samples[i], &contest->flows[i]);
	measure_capacity(contest);

	for (size_t i = 0; i < contest->n_flows; i++) {
		const struct flow_plan *flow = &contest->flows[i];

		claims[i] = (struct claim){
			.weight = weight(contest, i) * flow->miss_ratio * cost(contest, flow),
			.ceiling = measure_appetite(contest, i) * cost(contest, flow),
		};
	}
	update_lags(contest);
	divide_by_weight(contest->budget, claims, contest->n_flows);
	contest->disk->contended = is_contended(contest);

	for (size_t i = 0; i < contest->n_flows; i++) {
		struct flow_plan *flow = &contest->flows[i];

		flow->allocation = claims[i].granted / cost(contest, flow);
		flow->competing = contest->disk->contended && claims[i].granted < claims[i].ceiling;
		flow->read_limit = flow->write_limit = UNLIMITED;
		if (flow->competing)
			set_limits(contest, i);
	}
}

int stage_disk(const struct snapshot *now, struct plan *plan)
{
	_cleanup_free_ struct claim *claims = calloc(now->n_flows + 1, sizeof(*claims));

	if (!claims)
		return -ENOMEM;

	for (size_t i = 0, first = 0; i < now->n_disks; i++) {
		struct contest contest = {
			.now = now,
			.sample = &now->disks[i],
			.disk = &plan->disks[i],
			.samples = &now->flows[first],
			.flows = &plan->flows[first],
		};

		for (; first < now->n_flows && now->flows[first].device == now->disks[i].device;
		     first++)
			contest.n_flows++;
		share_disk(&contest, claims);
	}

	for (size_t i = 0; i < now->n_containers; i++)
		plan->containers[i].throttled = false;
	for (size_t i = 0; i < now->n_flows; i++)
		plan->containers[now->flows[i].container].throttled |= plan->flows[i].held;
	return 0;
}
