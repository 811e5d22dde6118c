/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_FLOW_H
#define _MM_PAGEQOS_FLOW_H

#include <linux/cpumask.h>
#include <linux/refcount.h>
#include <linux/timer.h>
#include <linux/wait.h>

#include "disk-cost.h"
#include "disk-load.h"
#include "group.h"

/* The whole disk under one or more file systems. It lasts as long as it has a flow. */
struct pageqos_disk {
	struct block_device *bdev;
	struct list_head link;
	/* Under RCU. */
	struct list_head flows;
	struct pageqos_disk_cost cost;
	struct timer_list timer;
	bool ticking;

	/* The rest belongs to the tick, which runs on one CPU at a time. */
	bool has_ticked ____cacheline_aligned;
	struct pageqos_disk_load load;
	/* How many of the slowest flows are passed over while it has room, and since when. */
	unsigned int passed_over;
	u64 passed_ns;
	u64 full_ns;
	/* Until then, some flow that waits holds nobody back. */
	u64 ignores_until_ns;
	/* Smoothed: the virtual time by which a fair tick advances each flow. */
	u64 rate;
	u64 slow_rate;
	/* The same for a flow that is too far ahead. */
	u64 min_rate;
	/* When a flow was last charged, when one last set the pace, and when shares were found. */
	u64 moved_ns;
	u64 paced_ns;
	u64 shared_ns;
};

#define PAGEQOS_NO_QUOTA S64_MAX

/* What the calls of a strict flow do on one CPU, so that its hits share no cache line. */
struct pageqos_flow_cpu {
	u64 bytes;
	/* Begun here, less ended here. */
	long calls;
	/* Both as of the tick's last look. */
	u64 seen_bytes;
	long seen_calls;
	/* It has had bytes since the last sweep. */
	bool was_busy;
};

/* What shares.c keeps of a flow. */
struct pageqos_flow_use {
	/* The totals at its last look: the flow's, and its cgroup's on all disks. */
	u64 seen_cost, seen_bytes, seen_group_bytes, seen_group_hits, seen_group_dirtied;
	/* Smoothed, between two looks. */
	u64 cost, bytes, group_bytes, group_hits;
	/* While it competes, when it last did so with all of its weight's share. Else 0. */
	u64 competing_ns;
	/* For the present division. */
	u64 claim;
	unsigned int floor;
};

/* One weighted cgroup's use of one disk. It keeps the cgroup alive. */
struct pageqos_flow {
	struct pageqos_group *group;
	struct pageqos_disk *disk;
	struct pageqos_flow_cpu __percpu *cpus;
	struct list_head link, group_link, disk_link;

	/* Tasks wait while they have been charged more than the quota since the last tick. */
	s64 quota;
	/* The same for what a strict flow is charged on each CPU. */
	s64 cpu_quota;
	unsigned int turns;
	/* Where it has lately had strict calls. The tick looks only at these CPUs. */
	cpumask_var_t called_cpus;
	bool was_ever_called;

	/* One for the lists, and one for each task and each request that refers to it. */
	refcount_t refs ____cacheline_aligned;
	bool was_used;
	atomic64_t charged;
	wait_queue_head_t turn;
	/* Its requests that a task waits for, and its tasks that dirty pages or wait for a turn. */
	atomic_t busy;
	atomic64_t fetched_bytes;
	atomic64_t dirtied_bytes;
	/* Where its last write ended. */
	sector_t write_sector;

	/* dirty-share.c: what it dirties, and its part as of that jiffy, or 0 for no bound. */
	struct backing_dev_info *bdi;
	unsigned int dirty_part;
	unsigned long dirty_part_jiffies;

	/* The rest belongs to the tick. */
	unsigned int weight ____cacheline_aligned;
	bool strict, free_hits;
	/* The weight that its charges go by, with PAGEQOS_SHARE_SHIFT bits below the point. */
	unsigned int share;
	struct pageqos_flow_use use;
	u64 total_charged;
	/* Its strict calls that are under way, and the CPUs that had any in the last tick. */
	long calls;
	unsigned int busy_cpus;
	/* Its virtual time, less the disk's. */
	s64 lead;
	/* Smoothed: the part of the ticks in which it was busy. */
	int demand;
	/* What it may still be charged at the disk's min_rate, and dirty once it is let go. */
	s64 min_rate_bytes, bound_bytes;
	u64 seen_dirtied_bytes;
	u64 swept_ns, moved_ns, dirtied_ns, backlogged_ns, ignored_until_ns;
	/* When it last led another flow at a full disk. */
	u64 ahead_ns;
};

#define PAGEQOS_SHARE_SHIFT 8

/* A flow that pauses for less than this keeps its share and its credit. */
static inline bool pageqos_is_recent(u64 then, u64 now)
{
	return then && now - then < NSEC_PER_SEC;
}

/* After a change to this CPU's counts. If the task has moved on, the next sweep finds that. */
static inline void pageqos_flow_called(struct pageqos_flow *flow)
{
	int cpu = raw_smp_processor_id();

	if (cpumask_test_cpu(cpu, flow->called_cpus))
		return;
	cpumask_set_cpu(cpu, flow->called_cpus);
	WRITE_ONCE(flow->was_ever_called, true);
}

#define pageqos_for_each_flow(flow, disk) list_for_each_entry_rcu(flow, &(disk)->flows, disk_link)

/* Under RCU, these three. This one returns a counted flow, or NULL if there is none. */
struct pageqos_flow *pageqos_flow_find(struct pageqos_group *group, struct block_device *whole);

/*
 * The same, but makes it if there is memory. Never sleeps, and interrupts may be off. If the disk
 * is new, its timer will call @tick.
 */
struct pageqos_flow *pageqos_flow_get(struct pageqos_group *group, struct block_device *whole,
				      void (*tick)(struct timer_list *));

/* Returns the first disk, or the one after @disk, or NULL. */
struct pageqos_disk *pageqos_next_disk(struct pageqos_disk *disk);

/* In any context. */
void pageqos_flow_put(struct pageqos_flow *flow);

#endif /* _MM_PAGEQOS_FLOW_H */
