/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_GROUP_H
#define _MM_PAGEQOS_GROUP_H

#include <linux/cgroup.h>
#include <linux/memcontrol.h>
#include <linux/workqueue.h>

#define PAGEQOS_WEIGHT_MAX 10000

enum pageqos_color {
	PAGEQOS_NO_COLOR,
	PAGEQOS_GREEN,
	PAGEQOS_YELLOW,
	PAGEQOS_RED,
	NR_PAGEQOS_COLORS,
};

/*
 * One for each memory cgroup. Only its list of flows is locked: each other field is read and
 * written once at a time, and a stale or mismatched value costs accuracy alone.
 *
 * Any file may read the settings and the usage. The rest belongs to the file that is named.
 */
struct pageqos_group {
	struct mem_cgroup *memcg;

	/* 0 for none. */
	unsigned int weight;
	/* The outermost of it and its ancestors that has a weight, or NULL. */
	struct pageqos_group *weighted;
	/* In pages; PAGE_COUNTER_MAX for none. */
	unsigned long target;
	unsigned long limit;
	/* Its hits are paced too, whether or not the disk is full. */
	bool strict;
	/* Unless it is strict: disk time follows its weight, however much it hits. */
	bool free_hits;
	/* NULL to follow its parent, and in the end the kernel's own LRU. */
	const struct pageqos_policy *policy;

	/* counters.c */
	u64 __percpu *events;
	/* policy-entries.c: set when first needed, and goes with the cgroup. */
	struct pageqos_cache *cache;
	/* curve.c: under RCU. */
	struct pageqos_curve *curve;
	/* flow.c */
	struct list_head flows;

	/* A hit reads only what is above, and misses and reclaim write only what follows. */

	/* The subtree's cache and weights, as of that jiffy. */
	struct {
		unsigned long updated_jiffies;
		unsigned long pages;
		unsigned long weights;
	} usage ____cacheline_aligned;

	/* color.c */
	struct {
		/* As it was written in that jiffy. */
		enum pageqos_color value;
		unsigned long set_jiffies;
		/* When reclaim under this cgroup last met one of each color over its share. */
		unsigned long over_jiffies[NR_PAGEQOS_COLORS];
	} color;

	/* limit.c */
	struct {
		/* Charged since the limit was last checked. */
		atomic_long_t unchecked_pages;
		/* The last try found nothing to reclaim, so there is no other before this. */
		unsigned long retry_jiffies;
		struct work_struct work;
		struct delayed_work retry;
	} reaper;

	/* policy-change.c */
	struct work_struct policy_work;

	/* dirty-share.c: the subtree's pages as of that jiffy. */
	struct {
		unsigned long updated_jiffies;
		unsigned long dirty_pages, writeback_pages;
	} dirty;
};

/* These two may sleep. The second is for a new cgroup, which may be below one with a weight. */
void pageqos_set_weight(struct pageqos_group *group, unsigned int weight);
void pageqos_find_weighted(struct pageqos_group *group);

/* The pages on the file lists of one lruvec, and of @memcg itself. */
unsigned long pageqos_lruvec_file_pages(struct lruvec *lruvec);
unsigned long pageqos_file_pages(struct mem_cgroup *memcg);

/* Counts the subtree's cache and weights into its usage. Returns the cache, in pages. */
unsigned long pageqos_update_usage(struct pageqos_group *group);

/* The same, unless it was done less than that many jiffies ago. */
unsigned long pageqos_usage_within(struct pageqos_group *group, unsigned long age);

static inline unsigned long pageqos_recent_usage(struct pageqos_group *group)
{
	return pageqos_usage_within(group, 1);
}

/* The caller of these two keeps @memcg alive, and with it the ancestors. */
static inline struct pageqos_group *pageqos_weighted_group(struct mem_cgroup *memcg)
{
	return READ_ONCE(memcg->pageqos->weighted);
}

/* The outermost cgroup with a weight from @memcg up to, but without, @root; or NULL. */
struct pageqos_group *pageqos_weighted_below(struct mem_cgroup *root, struct mem_cgroup *memcg);

/* Under RCU. mem_cgroup_from_task(), without a call: a hit is short enough for that to show. */
static inline struct mem_cgroup *pageqos_current_memcg(void)
{
	return mem_cgroup_from_css(task_css(current, memory_cgrp_id));
}

static inline struct pageqos_group *pageqos_current_group(void)
{
	return pageqos_weighted_group(pageqos_current_memcg());
}

#endif /* _MM_PAGEQOS_GROUP_H */
