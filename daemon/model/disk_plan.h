/* The disk stage's part of the plan. Disk time is in seconds a second, so a full disk has 1. */
#pragma once

#include <sys/types.h>

#include "daemon/model/snapshot.h"

/* What has been accounted for since the tick. */
struct flow_progress {
	double seconds;
	double disk_bytes;
	double hit_bytes;
	double buffered_bytes;
};

struct flow_plan {
	dev_t device;
	uint64_t container_id;

	/* The container's weight on this disk, and the part of it that is borrowed by color. */
	double weight;
	double shift_weight;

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
	/* A bit for each recent tick, the last one lowest: it made a request. */
	uint8_t history;
	bool active;
	/* It wants more than its weight's share, and counts as such for so much longer. */
	bool competing;
	double competing_sec;
	/* It competes, and used about all of its share. */
	bool held;
	/* Under strict sharing: it is at work, and yet too slow to use its share. */
	bool lagging;

	double miss_ratio;
	/* Decaying sums, from which the miss ratio comes. */
	double recent_disk_bytes;
	double recent_hit_bytes;
	/* Application bytes per unit of weight that it is ahead of its rivals, or behind. */
	double lead;
	/* Unless it is held again, that is forgotten after this long. */
	double lead_sec;
	struct flow_progress so_far;
	/* The lowest bytes per second that let its dirty pages out in time. */
	double drain_rate;
};

/* The order of a plan's flows. */
static inline int compare_flow_plans(const void *left, const void *right)
{
	const struct flow_plan *a = left, *b = right;

	return COMPARE(a->device, b->device) ?: COMPARE(a->container_id, b->container_id);
}

/* Admitting less for a tick, to see whether the requests were waiting. */
struct trial_cut {
	bool is_running;
	struct disk_sample before;
};

/* Admitting more than the disk is known to do, to see whether it does. */
struct capacity_search {
	/* Ticks since it began; 0 between searches. */
	unsigned int ticks;
	double admitted;
	/* The traffic of the last step that the disk kept up with, and its depth then. */
	struct traffic sustained;
	double depth;
	bool has_queue;
	/* Some flow does not wait for its turn, and has a tail to lose. */
	bool is_gentle;
	/* It checks a capacity that has just changed. */
	bool is_check;
	/* Smoothed, from before it: the disk time of such flows. */
	double sparing_usage;
	/* Since the last one, and the least between two. */
	double rested_sec;
	double rest_sec;
	/* Searches in a row whose gain did not last. */
	unsigned int failures;
};

struct disk_plan {
	dev_t device;
	enum disk_control control;
	/* The disk time that requests take, and the time that they stay while none waits. */
	struct estimate capacity;
	struct estimate latency;
	/* The disk has been seen full, so costs are more than a guess. */
	bool is_measured;
	/* Each cost is taken so many deviations high, and no higher for so much longer. */
	double caution;
	double caution_rest_sec;
	struct costs costs;
	/* What it can do in a second, of the last traffic that it was busy with; else 0. */
	double capacity_bytes;
	double capacity_ios;

	/* The disk time used in the last tick. */
	double usage;
	/* Ticks in a row in which requests waited. */
	unsigned int full_ticks;
	/* This tick is partly of what was admitted before a change, and is not learned from. */
	bool is_unsettled;
	/* Until this long after the tick, less is admitted so that a queue drains. */
	double drain_sec;
	double drained_sec;
	struct trial_cut trial;
	struct capacity_search search;
	/* A search or a drain is running, and must end on time. */
	bool is_watched;

	/* Its time is being shared. */
	bool contended;
	/* Its depth for each unit of disk time just before that, until it has been seen to fall. */
	double free_latency;
	/* How long there has been no reason for that. */
	double quiet_sec;
	/* Smoothed: the disk time of what neither iocost nor the limits govern. */
	double ungoverned;
	/* The disk time that the rest may have. */
	double budget;
	/* What iocost is to charge, so that the budget is all of its time. It seldom changes. */
	struct costs charges;

	/* Smoothed: what the flows move, and how much of that the kernel cannot pace. */
	double flows_bytes;
	double unpaced_bytes;
	/* The patched kernel shares it. */
	bool paced;
};
