/* The parts of the disk stage. docs/disk.md derives the law as a whole. */
#pragma once

#include "daemon/policy/stages.h"

/* One disk with its flows, and what the tick showed. */
struct contention {
	const struct snapshot *now;
	const struct disk_sample *sample;
	struct disk_plan *disk;
	const struct flow_sample *samples;
	struct flow_plan *flows;
	size_t n_flows;
};

static inline const struct container_sample *flow_container(const struct contention *contention,
							    size_t flow)
{
	return &contention->now->containers[contention->samples[flow].container];
}

/* The disk time that one of the flow's bytes takes, with its part of a request. */
static inline double flow_byte_sec(const struct contention *contention, size_t flow)
{
	const struct traffic *mean = &contention->flows[flow].mean;
	const struct costs *costs = &contention->disk->costs;

	return traffic_bytes(mean) >= 1 ? traffic_cost(mean, costs) / traffic_bytes(mean) :
					  costs->of[READ_BYTES];
}

static inline double flow_writing_part(const struct flow_plan *flow)
{
	return flow->mean.of[WRITE_BYTES] / MAX(traffic_bytes(&flow->mean), 1);
}

static inline bool has_lagging_flow(const struct contention *contention)
{
	for (size_t i = 0; i < contention->n_flows; i++)
		if (contention->flows[i].lagging)
			return true;
	return false;
}

/* flow.c: adds what the flow has done since the last call to its miss ratio and its lead. */
void account_flow(const struct contention *contention, size_t index);

/* flow.c: the disk time of its last tick. */
double flow_usage(const struct contention *contention, size_t index);

/* flow.c: takes note of what the flow did in a whole tick. */
void observe_flow(const struct contention *contention, size_t index);

/* caution.c: decides how far above the likeliest costs the disk's are taken. */
void update_caution(const struct contention *contention);

/* caution.c: the costs that result. */
struct costs cautious_costs(const struct disk_plan *disk);

/* admission.c: values the tick's traffic by what is known of the disk so far. */
void prepare_disk(const struct contention *contention);

/* admission.c: learns what the disk can do, and decides whether to share it and how much of it. */
void control_disk(const struct contention *contention);

/* admission.c: between two ticks, ends a search that has met a queue, or a drain. */
void watch_disk(const struct contention *contention);

/* shares.c: finds the flows that want more than their weight's share. */
void find_competitors(const struct contention *contention);

/* shares.c: sets each flow's share and allocation. claims has room for one for each flow. */
struct claim;
void divide_disk(const struct contention *contention, struct claim *claims);

/* limits.c: the least bytes per second that are safe for the flow; INFINITY if none is. */
double safe_write_rate(const struct contention *contention, size_t index);

/* limits.c: turns the allocations into limits, where iocost does not keep flows to them. */
void set_limits(const struct contention *contention);

/* limits.c: the container's disk-max, as far as that is safe at present. */
struct disk_max safe_disk_max(const struct snapshot *now, const struct container_sample *container);
