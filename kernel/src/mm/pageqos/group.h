/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_GROUP_H
#define _MM_PAGEQOS_GROUP_H

#include <linux/pageqos.h>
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
	/* In pages; PAGE_COUNTER_MAX for none. */
	unsigned long target;
	unsigned long limit;
	/* Its hits are paced too, whether or not the disk is full. */
	bool strict;
	/* NULL to follow its parent, and in the end the kernel's own LRU. */
	const struct pageqos_policy *policy;

	/* The subtree's cache and weights, as of that jiffy. */
	struct {
		unsigned long updated_jiffies;
		unsigned long pages;
		unsigned long weights;
	} usage;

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
	} reaper;

	/* policy-change.c */
	struct work_struct policy_work;
	/* policy-queues.c and curve.c. Each is set when first needed, and goes with the cgroup. */
	struct pageqos_cache *cache;
	struct pageqos_curve *curve;
	/* flow.c */
	struct list_head flows;
	/* dirty-share.c */
	unsigned long flushed_jiffies;
	/* counters.c */
	u64 __percpu *events;
};

/* The pages on the file lists of @memcg itself. */
unsigned long pageqos_file_pages(struct mem_cgroup *memcg);

/* Counts the subtree's cache and weights into its usage. Returns the cache, in pages. */
unsigned long pageqos_update_usage(struct pageqos_group *group);

/* The same, unless it was done in this jiffy. */
unsigned long pageqos_recent_usage(struct pageqos_group *group);

/*
 * The outermost cgroup with a weight from @memcg up to, but without, @root; or NULL. The caller
 * keeps @memcg alive, and with it the ancestors.
 */
static __always_inline struct pageqos_group *pageqos_weighted_group(struct mem_cgroup *root,
								    struct mem_cgroup *memcg)
{
	struct pageqos_group *found = NULL;

	for (; memcg && memcg != root; memcg = parent_mem_cgroup(memcg))
		if (READ_ONCE(memcg->pageqos->weight))
			found = memcg->pageqos;
	return found;
}

/* mem_cgroup_from_task(), without a call: a read that hits is short enough for that to show. */
static inline struct mem_cgroup *pageqos_current_memcg(void)
{
	return mem_cgroup_from_css(task_css(current, memory_cgrp_id));
}

#endif /* _MM_PAGEQOS_GROUP_H */
