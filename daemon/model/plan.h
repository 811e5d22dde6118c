/*
 * What the arbiter decided in one tick, and why: written by policy, read by the backend and by
 * `explain`. It is also the arbiter's memory. Each array runs beside the snapshot's.
 */
#pragma once

#include <sys/types.h>

#include "daemon/model/disk_plan.h"
#include "daemon/model/snapshot.h"

/* A container that cannot keep its program text would read it again and again. */
#define CLEAN_KEPT_MIN_BYTES (16 * MIB)

/* The kernel's counters are not exact to less than this, so a smaller excess is left alone. */
#define RECLAIM_MIN_BYTES MIB

/* The clean cache to drop for a cap. Dirty pages can fill one alone, and do not cost it all. */
static inline uint64_t droppable_bytes(uint64_t cache_bytes, uint64_t dirty_bytes,
				       uint64_t cap_bytes)
{
	uint64_t excess_bytes = sub_or_zero(cache_bytes, cap_bytes);
	uint64_t kept_bytes = dirty_bytes + MAX(cap_bytes / 2, CLEAN_KEPT_MIN_BYTES);

	return excess_bytes < RECLAIM_MIN_BYTES ?
		       0 :
		       MIN(excess_bytes, sub_or_zero(cache_bytes, kept_bytes));
}

struct pool_plan {
	uint64_t pool_bytes;
	uint64_t total_weight;
	unsigned int containers;
	/* The cache that its containers hold. */
	uint64_t held_bytes;
	/* It is smaller because the kubelet is close to evicting, and its targets are caps. */
	bool nears_eviction;
	/* They have filled it, or a pool around it. */
	bool pressure;
	/* The sum of its containers' cache-min, as far as their ceilings allow. */
	uint64_t floors_bytes;
};

enum pattern {
	PATTERN_REUSE,
	PATTERN_SCAN,
	PATTERN_IDLE,
};

struct back_off {
	double left_sec;
	unsigned int failures;
};

struct utility_plan {
	/* Smoothed, with the hits that its entitlement would have given. */
	struct reads reads;
	double possible_bytes;
	double idle_sec;
	enum pattern pattern;

	struct curve curve;
	/* The curve is the kernel's, from so much time and so many reads; else it is estimated. */
	bool is_measured;
	double curve_sec;
	double curve_bytes;
	/* Cache that it needs beside what the curve says. */
	uint64_t unseen_bytes;
	/* Below 1 for a curve that is a guess. */
	double confidence;

	/* Without hits: what it has missed since it borrowed, and how long until it may again. */
	double trial_bytes;
	struct back_off trial_rest;
	/* The same for a lender: what it may still miss while it has its entitlement back. */
	double recall_bytes;
	struct back_off recall_rest;
	bool tries_entitlement;

	/* The part of its entitlement that it offers. */
	uint64_t spare_bytes;
	/* What it has borrowed, below 0 if it has lent; and its entitlement with that. */
	int64_t loan_bytes;
	uint64_t allotted_bytes;
};

/* A container's cache when it turned red, or 0, and its highest load while that lasted. */
struct red_spell {
	uint64_t bytes;
	double load;
	/* It had lent enough disk weight for that to be the cause. */
	bool lent_weight;
};

struct color_plan {
	enum color color;
	/* Its innermost pool's. */
	bool pressure;
	/* What it has borrowed; below 0 if it has lent. */
	double loan_bytes;
	double shift_weight;

	/* Smoothed: its application's bytes per second, and those at the disks. */
	double load;
	double disk_load;
	/* The last one, and the last that was no passing disturbance. */
	struct red_spell spell;
	struct red_spell proven;
	/* It has not met its SLO since the last one began. */
	bool in_spell;
	/* The last is neither proven nor refuted. */
	bool in_doubt;
	/* How long it has been red, or has done without more cache than when it was. */
	double evidence_sec;
	/* How long it has met its SLO at the proven size, and how much longer than at first it
	 * must. */
	double coped_sec;
	double distrust_sec;
	/* Its cache when it last turned red, or 0. */
	uint64_t working_set_bytes;
	/* What it keeps for the proven one, at its present load. */
	uint64_t floor_bytes;

	unsigned int red_periods;
	bool is_long_red;
	/* Its cache and its miss ratio when it began to grow. */
	double trial_bytes;
	double trial_miss_ratio;
	/* It grew, and missed no less. */
	bool misses_no_less;
	/* It is not green, but cannot use more. */
	bool cannot_use_more;
};

struct container_plan {
	uint64_t id;

	/* Its innermost pool divided by weight alone. */
	uint64_t share_bytes;
	/* The cache that it could put to use soon. */
	uint64_t demand_bytes;
	uint64_t ceiling_bytes;
	uint64_t entitlement_bytes;
	struct utility_plan utility;
	struct color_plan color;
	uint64_t target_bytes;
	/* On the disk that it uses most. */
	unsigned int disk_weight;
	struct disk_max disk_max;
	/* The part of the target to defend against reclaim. */
	uint64_t protected_bytes;
	/* Cache beyond this is dropped, with or without pressure. */
	uint64_t cap_bytes;

	/* Smoothed: how fast its cache could grow. */
	double fill_bytes_per_sec;
	/* It used all of its share of a disk, or the kernel paced it. */
	bool throttled;
	/* The sum of such ticks. */
	double throttled_sec;
	/* One of its flows wants more than its weight's share. */
	bool competing;
};

struct plan {
	struct pool_plan *pools;
	size_t n_pools;
	struct container_plan *containers;
	size_t n_containers;
	struct flow_plan *flows;
	size_t n_flows;
	struct disk_plan *disks;
	size_t n_disks;
	/* Since the color stage last moved anything. */
	double color_sec;
	/* Taken from the node's pool because it has lately swapped. */
	uint64_t swap_margin_bytes;
};

static inline void plan_free(struct plan *plan)
{
	free(plan->pools);
	free(plan->containers);
	free(plan->flows);
	free(plan->disks);
	*plan = (struct plan){};
}
