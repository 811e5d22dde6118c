/* The disks' part of the plan. Disk time is in seconds a second, so a full disk has 1. */
#pragma once

#include "daemon/model/snapshot.h"

struct flow_plan {
	dev_t device;
	uint64_t container_id;
	/* The container's weight on this disk, and the part of it that is borrowed by color. */
	double weight;
	double loan_weight;

	/* The disk time that it may have, or 0 while the disk is not contended or it is idle. */
	double share;
	/* The disk time that it is expected to use. */
	double allocation;
	/* For io.max, where a disk has no iocost. In bytes per second. */
	uint64_t read_limit;
	uint64_t write_limit;

	/* In the last tick: its bytes per second, and its disk time. */
	double rate;
	double usage;
	/* Smoothed. */
	struct traffic mean;
	double miss_ratio;
	/* The part of its container's time in which it waited while the disk served some request.
	 */
	double queued_part;
	bool active;
	/* It wants more than its weight's share. */
	bool competing;
	/* It spent most of the last tick waiting for its turn. Only eBPF can tell. */
	bool waits;
	/* It wants less and has a latency SLO, so its requests go ahead of the others'. */
	bool has_priority;
};

/*
 * iocost spaces a flow's requests by its weight, so the second of two waits even while the flow is
 * far under its share. Priority therefore multiplies the weight. Weights are small whole numbers,
 * so that stops at a few times the shares of all competitors, whose ratios must stay true.
 */
#define PRIORITY_FACTOR 2
#define PRIORITY_SHARE_MAX 3

/* What the flow's weight in iocost is in proportion to. */
static inline double flow_burst_share(const struct flow_plan *flow)
{
	double raised = MIN(flow->share * PRIORITY_FACTOR, PRIORITY_SHARE_MAX);

	return flow->has_priority ? MAX(flow->share, raised) : flow->share;
}

/* The order of a plan's flows. */
static inline int compare_flow_plans(const void *left, const void *right)
{
	const struct flow_plan *a = left, *b = right;

	return COMPARE(a->device, b->device) ?: COMPARE(a->container_id, b->container_id);
}

struct disk_plan {
	dev_t device;
	enum disk_control control;
	/* The disk has been seen full, so costs are more than a guess. */
	bool is_measured;
	struct costs costs;
	/* It has been so with unlike requests, which tells their fixed part from their bytes. */
	bool knows_request_cost;
	/* What it can do in a second, of the last traffic that it was busy with; else 0. */
	double capacity_bytes;
	double capacity_ios;
	/* The disk time used in the last tick. */
	double usage;
	/* Smoothed, as a flow's is. */
	struct traffic mean;
	/* Ticks in a row in which requests waited. */
	unsigned int full_ticks;

	/* The patched kernel shares it. */
	bool paced;
	/* The daemon shares it, and admits so much of its time to what it governs. */
	bool contended;
	double budget;
	/* What iocost is to charge, so that the budget is all of its time. It seldom changes. */
	struct costs charges;
	/* A search or a drain is running, and must end on time. */
	bool is_watched;
};
