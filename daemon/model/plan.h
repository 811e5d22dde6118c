/*
 * What the arbiter decided in one tick, and why: written by the policy's stages, read by later
 * stages, the backend and the status. Each array runs beside the snapshot's.
 */
#pragma once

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
	/* It is smaller because the kubelet is close to evicting. */
	bool nears_eviction;
	/* That is so of it or of a pool around it, and its targets are caps. */
	bool is_capped;
	/* Its containers have filled it, or a pool around it. */
	bool pressure;
	/* The sum of its containers' cache-min, as far as their ceilings allow. */
	uint64_t floors_bytes;
};

enum pattern {
	PATTERN_REUSE,
	PATTERN_SCAN,
	PATTERN_IDLE,
};

struct utility_plan {
	enum pattern pattern;
	struct curve curve;
	/* The curve is the kernel's; else it is estimated. */
	bool is_measured;
	/* The factor on the curve's gains, which is below 1 for a guess. */
	double confidence;
	/* As a lender it read the same data again, and has its entitlement back for a trial. */
	bool tries_entitlement;

	/* The part of its entitlement that it offers. */
	uint64_t spare_bytes;
	/* What it has borrowed, below 0 if it has lent; and its entitlement with that. */
	int64_t loan_bytes;
	uint64_t allotted_bytes;
};

/* What a forecast says of a container's SLO. */
enum outlook {
	/* Loans move at a fixed rate, or it has no color. */
	OUTLOOK_NONE,
	/* It meets the SLO with its entitlement, or with less. */
	OUTLOOK_MET,
	/* It takes a loan to meet it, and that loan is granted. */
	OUTLOOK_GRANTED,
	/* That takes more than the others can spare. */
	OUTLOOK_OUT_OF_REACH,
	/* A loan did not help, and the next trial is not due yet. */
	OUTLOOK_NO_EFFECT,
	/* It hardly waits for I/O, but runs, or waits for something else. */
	OUTLOOK_CPU_BOUND,
	OUTLOOK_LOCK_BOUND,
};

struct color_plan {
	enum color color;
	/* Its innermost pool's. */
	bool pressure;
	/* Smoothed: its application's bytes per second. */
	double load;
	/* Its cache when it last turned red, or 0; and what it keeps at its present load. */
	uint64_t working_set_bytes;
	uint64_t floor_bytes;

	/* What it has borrowed, below 0 if it has lent. The weight is that on its busiest disk. */
	double loan_bytes;
	double loan_weight;
	/* It has been red for so long that only green containers lend to it. */
	bool is_long_red;
	/* Its loan made it grow, to no effect. */
	bool misses_no_less;
	/* It is red or yellow, but gets no more. */
	bool cannot_use_more;

	enum outlook outlook;
	/* With a granted loan: the cache and the disk weight that its SLO takes. */
	uint64_t needed_bytes;
	double needed_weight;
};

struct container_plan {
	uint64_t id;

	/* Of its other memory, the growth that reclaim is to take.
	 */
	uint64_t unprotected_bytes;
	/* It counts as leaking for so much longer, since reclaim may catch up for a tick. */
	double leaking_sec;
	/* Its innermost pool divided by weight alone. */
	uint64_t share_bytes;
	/* Smoothed: how fast its cache could grow. And the cache that it could put to use soon. */
	double fill_bytes_per_sec;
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
