/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: the hooks of weighted reclaim.
 */
#ifndef _LINUX_PAGEQOS_RECLAIM_H
#define _LINUX_PAGEQOS_RECLAIM_H

#include <linux/memcontrol.h>
#include <linux/pageqos/switch.h>

/*
 * Reclaim that comes down to this priority has scanned about an eighth of all other memory, and has
 * freed too little. If it has spared anyone, it starts over and spares fewer, so that those too are
 * scanned gently at first. From here on nobody is spared, so whatever could be reclaimed still is.
 */
#define PAGEQOS_ORDINARY_PRIORITY 3
/* Here the multi-gen LRU gets to those under memory.low, and so has reached all lists. */
#define PAGEQOS_LOW_PRIORITY 2

/* One reclaim's descents through the priorities. */
struct pageqos_scan {
	/* 0 in the first. A later one has a color, and takes from the shares up to that. */
	u8 stage;
	/* The first stage that would take from any cgroup that this one has spared, or 0. */
	u8 next_stage;
	/* This descent has passed over some cgroup, if only for its memory.low. */
	bool has_spared;
	/* The pages that it has scanned on the LRU lists in this pass, and in the one before. */
	unsigned long pages, last_pages;
	/* What the earlier descents have reclaimed. */
	unsigned long reclaimed_before;
};

DECLARE_STATIC_KEY_TRUE(pageqos_reclaim_key);

bool __pageqos_spares(struct pageqos_scan *scan, struct mem_cgroup *root, struct lruvec *lruvec,
		      int priority, bool may_swap);
bool __pageqos_starts_over(struct pageqos_scan *scan, int priority, unsigned long reclaimed,
			   unsigned long wanted);
int __pageqos_slab_priority(struct mem_cgroup *root, struct pglist_data *pgdat, int priority,
			    unsigned long scanned);
bool pageqos_spared_lately(void);

/* Whether it has swap, and over half of its memory is not cache. */
bool pageqos_is_mostly_swappable(struct mem_cgroup *memcg);

/* Whether reclaim under @root, NULL for the whole system, leaves these LRU lists alone. */
static inline bool pageqos_spares(struct pageqos_scan *scan, struct mem_cgroup *root,
				  struct lruvec *lruvec, int priority, bool may_swap)
{
	return pageqos_is_on(reclaim) && priority > PAGEQOS_ORDINARY_PRIORITY &&
	       __pageqos_spares(scan, root, lruvec, priority, may_swap);
}

/* After each pass. Returns whether to go back to the first priority, and not on to @priority. */
static inline bool pageqos_starts_over(struct pageqos_scan *scan, int priority,
				       unsigned long reclaimed, unsigned long wanted)
{
	return pageqos_is_on(reclaim) && __pageqos_starts_over(scan, priority, reclaimed, wanted);
}

/* The priority for the slab of a cgroup, of whose LRU lists @pages have just been scanned. */
static inline int pageqos_slab_priority(struct pageqos_scan *scan, struct mem_cgroup *root,
					struct pglist_data *pgdat, int priority,
					unsigned long pages)
{
	if (!pageqos_is_on(reclaim))
		return priority;
	scan->pages += pages;
	if (!scan->has_spared || priority == DEF_PRIORITY || priority < PAGEQOS_LOW_PRIORITY)
		return priority;
	return __pageqos_slab_priority(root, pgdat, priority, max(scan->pages, scan->last_pages));
}

/* Whether this reclaim has passed a cgroup over, and still would. */
static inline bool pageqos_has_passed_over(struct pageqos_scan *scan, int priority)
{
	return pageqos_is_on(reclaim) && scan->has_spared && priority > PAGEQOS_ORDINARY_PRIORITY;
}

/* Whether any reclaim has lately passed a cgroup over. */
static inline bool pageqos_has_spared(void)
{
	return pageqos_is_on(reclaim) && pageqos_spared_lately();
}

/* Whether reclaim at @priority is likely to pass some cgroup over. */
static inline bool pageqos_is_sparing(int priority)
{
	return priority > PAGEQOS_ORDINARY_PRIORITY && pageqos_has_spared();
}

/*
 * Whether reclaim at @priority must get back to cgroups that any reclaim has passed over. It does
 * so in its last pass that spares, to learn which stage is next.
 */
static inline bool pageqos_must_revisit(struct pageqos_scan *scan, int priority)
{
	return (scan->stage || priority <= PAGEQOS_ORDINARY_PRIORITY + 1) && pageqos_has_spared();
}

/*
 * Whether a walk over the cgroups goes on where the last one stopped, so that the first in the tree
 * does not always pay. The last passes must see them all.
 */
static inline bool pageqos_takes_turns(struct pageqos_scan *scan, int priority)
{
	return scan->stage && priority > PAGEQOS_ORDINARY_PRIORITY + 1;
}

#endif /* _LINUX_PAGEQOS_RECLAIM_H */
