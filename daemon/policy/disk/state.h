/* What the disk stage keeps of each disk and flow. Only the module that is named writes a part. */
#pragma once

#include "daemon/policy/disk/capacity.h"
#include "daemon/policy/divide.h"

/* A mean of ticks follows nine tenths of a change within five. */
#define TICK_SMOOTHING 0.4

struct flow_state {
	/* disk.c sets these for each call. */
	const struct flow_sample *sample;
	const struct container_sample *container;
	struct flow_plan *plan;
	struct claim *claim;
	bool is_leaking;

	/* flow.c. What reached the disk in the last tick. */
	struct traffic traffic;
	/* A bit for each recent tick, the last one lowest: it made a request. */
	uint8_t request_ticks;
	/* Decaying sums, from which the miss ratio comes. */
	double recent_disk_bytes;
	double recent_hit_bytes;
	/* What has been accounted for since the tick. */
	struct flow_progress {
		double seconds, disk_bytes, hit_bytes, buffered_bytes;
	} so_far;

	/* shares.c. It counts as competing for so much longer. */
	double competing_sec;
	/* It competes, and used about all of its share. */
	bool held;
	/* Under strict sharing: it is at work, and yet too slow to use its share. */
	bool lagging;
	/* Application bytes per unit of weight that it is ahead, or behind. flow.c adds to it. */
	double lead;
	/* Unless it is held again, that is forgotten after this long. */
	double lead_sec;

	/* limits.c. The lowest bytes per second that let its dirty pages out in time. */
	double writeback_rate;
};

struct disk_state {
	/* disk.c sets these for each call. */
	const struct snapshot *now;
	const struct disk_sample *sample;
	struct disk_plan *plan;
	struct flow_state *flows, *flows_end;

	/* pacing.c. Smoothed: what the flows move, and how much of that the kernel cannot pace. */
	double flows_bytes;
	double unpaced_bytes;
	/* How long a flow has needed a short queue, and how much longer that counts. */
	double short_queue_sec;
	double short_queue_hold_sec;

	/* capacity.c and search.c, as admission.c calls them. */
	struct capacity capacity;
	/* brownout.c. */
	struct brownout brownout;
	/* margin.c. Costs are taken so many deviations high, and no higher for so long. */
	double margin;
	double margin_hold_sec;

	/* headroom.c. So many steps less of the disk's time are admitted. */
	struct headroom {
		unsigned int steps;
		/* Since a step was last called for, or taken back. */
		double age_sec;
	} headroom;

	/* exemption.c. While it applies, the disk is not shared however full it is. */
	struct exemption {
		bool applies;
		double lasted_sec;
		double crowded_sec;
		/* The container that last had work waiting, and how much longer that counts. */
		uint64_t busy_id;
		double wanted_sec;
		/* The time until it may apply again, and how often it has ended early. */
		double hold_sec;
		unsigned int failures;
	} exemption;

	/* admission.c. This tick is partly of a stall, or of what was admitted before a change. */
	bool is_unsettled;
	/* Until this long after the tick, less is admitted so that a queue drains. */
	double drain_sec;
	double drained_sec;
	/* How long there has been no reason to share it. */
	double quiet_sec;
	/* Smoothed: the disk time of what neither iocost nor the limits govern. */
	double ungoverned;
};

/* The disk time that one of the flow's bytes takes, with its part of a request. */
static inline double flow_byte_sec(const struct disk_state *disk, const struct flow_state *flow)
{
	const struct traffic *mean = &flow->plan->mean;
	const struct costs *costs = &disk->plan->costs;

	return traffic_bytes(mean) >= 1 ? traffic_cost(mean, costs) / traffic_bytes(mean) :
					  costs->of[READ_BYTES];
}

static inline double flow_writing_part(const struct flow_state *flow)
{
	return flow->plan->mean.of[WRITE_BYTES] / MAX(traffic_bytes(&flow->plan->mean), 1);
}

/* Its probe measures against an SLO with a latency term. */
static inline bool has_latency_slo(const struct flow_state *flow)
{
	return flow->container->slo_usage > 0 && !flow->container->asks_for_throughput_alone;
}

/* It has such an SLO, and uses less than its share. */
static inline bool is_latency_sensitive(const struct flow_state *flow)
{
	return flow->plan->active && !flow->plan->competing && has_latency_slo(flow);
}

static inline bool has_lagging_flow(const struct disk_state *disk)
{
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++)
		if (flow->lagging)
			return true;
	return false;
}
