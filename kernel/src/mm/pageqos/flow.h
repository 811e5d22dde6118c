/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_FLOW_H
#define _MM_PAGEQOS_FLOW_H

#include <linux/refcount.h>
#include <linux/seq_file.h>
#include <linux/timer.h>
#include <linux/wait.h>

#include "disk-load.h"
#include "group.h"

/* The whole disk under one or more file systems. It lasts as long as it has a flow. */
struct pageqos_disk {
	struct block_device *bdev;
	struct list_head link;

	/* Guards the rest, and what the tick keeps in each flow. Taken by the timer. */
	spinlock_t lock;
	struct list_head flows;
	struct timer_list timer;
	bool ticking;
	struct pageqos_disk_load load;
	/* Smoothed: the virtual time by which a fair tick advances each flow. */
	u64 rate;
	u64 slow_rate;
	/* The same for a flow that is too far ahead. */
	u64 min_rate;
	/* When a flow last moved bytes that count, and when one last set the pace. */
	u64 moved_ns;
	u64 paced_ns;
};

#define PAGEQOS_NO_QUOTA S64_MAX

/* One weighted cgroup's use of one disk. It keeps the cgroup alive. */
struct pageqos_flow {
	struct pageqos_group *group;
	/* NULL for the file systems that have no disk of their own. Those are not paced. */
	struct pageqos_disk *disk;
	/* One for the lists, and one for each task that used it last. */
	refcount_t refs;
	bool was_used;
	struct list_head link, group_link, disk_link;

	/* Shared with the tasks, which wait while they have moved more than the quota in a tick. */
	atomic64_t moved_bytes;
	s64 quota;
	wait_queue_head_t turn;
	unsigned int turns;
	/* Tasks that wait for I/O or for their turn, that dirty pages, or that are strict. */
	atomic_t busy;
	atomic64_t fetched_bytes;
	atomic64_t dirtied_bytes;

	/* dirty-share.c: its part of the dirty pages as of that jiffy, or 0 for no bound. */
	unsigned int dirty_part;
	unsigned long dirty_part_jiffies;

	/* The rest belongs to the tick in pacing.c. */
	unsigned int weight;
	bool strict;
	/* Its virtual time, less the disk's. */
	s64 lead;
	/* Smoothed: the part of the ticks in which it had a busy task. */
	int demand;
	/* How much more of what it moves will count, unless it uses the disk again. */
	u64 countable_bytes;
	/* What it may still move at the disk's min_rate. */
	s64 min_rate_bytes;
	u64 seen_disk_bytes, seen_dirtied_bytes;
	u64 moved_ns, dirtied_ns, backlogged_ns, ignored_until_ns;
};

static inline struct block_device *pageqos_flow_bdev(const struct pageqos_flow *flow)
{
	return flow->disk ? flow->disk->bdev : NULL;
}

/*
 * Under RCU, and without sleeping. If the disk is new, its timer will call @tick. Returns NULL when
 * memory is short.
 */
struct pageqos_flow *pageqos_flow_get(struct pageqos_group *group, struct block_device *whole,
				      void (*tick)(struct timer_list *));
void pageqos_flow_put(struct pageqos_flow *flow);
void pageqos_show_flows(struct seq_file *m, struct pageqos_group *group);

#endif /* _MM_PAGEQOS_FLOW_H */
