// SPDX-License-Identifier: GPL-2.0
/*
 * Weighted reclaim. Reclaim passes over a cgroup that is within its share of the page cache, so the
 * others go first, each in its own LRU order. Cgroups without a weight age as they always do.
 */

#include <linux/cgroup.h>
#include <linux/math64.h>
#include <linux/swap.h>
#include <trace/events/pageqos.h>

#include "color.h"
#include "counters.h"
#include "group.h"
#include "switches.h"

/* Longer than one descent through the priorities takes. */
#define RECENT_JIFFIES (10 * HZ)

static unsigned long spared_jiffies = INITIAL_JIFFIES - RECENT_JIFFIES;

bool pageqos_spared_lately(void)
{
	return jiffies - READ_ONCE(spared_jiffies) < RECENT_JIFFIES;
}

/* Whether it has swap, and over half of its memory is not cache. */
bool pageqos_is_mostly_swappable(struct mem_cgroup *memcg)
{
	return memcg && mem_cgroup_get_nr_swap_pages(memcg) > 0 &&
	       page_counter_read(&memcg->memory) > 2 * pageqos_recent_usage(memcg->pageqos);
}

/* An eighth of the cache is in nobody's share, and is left to cgroups without a weight. */
#define UNSHARED_SHIFT 3

static unsigned long share_pages(struct pageqos_group *domain, struct pageqos_group *group)
{
	unsigned long target = READ_ONCE(group->target), weight = READ_ONCE(group->weight);
	unsigned long pages;

	if (target != PAGE_COUNTER_MAX)
		return target;

	pages = pageqos_recent_usage(domain);
	pages -= pages >> UNSHARED_SHIFT;
	/* The weight may have been set since they were summed. */
	return div64_ul((u64)pages * weight, max3(READ_ONCE(domain->usage.weights), weight, 1UL));
}

/* All reclaimers share the cache line of spared_jiffies, so it is written only this often. */
#define STAMP_JIFFIES (HZ / 10)

bool __pageqos_spares(struct mem_cgroup *root, struct mem_cgroup *memcg, int priority)
{
	struct pageqos_group *group;
	unsigned long pages, share;
	bool spared;

	if (!memcg || !mem_cgroup_online(memcg))
		return false;
	root = root ?: root_mem_cgroup;
	group = pageqos_weighted_group(root, memcg);
	if (!group)
		return false;

	share = share_pages(root->pageqos, group);
	pages = pageqos_recent_usage(group);
	spared = pages <= share;
	if (static_branch_likely(&pageqos_color_key))
		spared = pageqos_color_spares(root->pageqos, group, spared, priority);
	/* A cgroup is passed over whole, so its cache must not shield what could be swapped. */
	if (!spared || pageqos_is_mostly_swappable(group->memcg))
		return false;

	if (jiffies - READ_ONCE(spared_jiffies) > STAMP_JIFFIES)
		WRITE_ONCE(spared_jiffies, jiffies);
	pageqos_count(group, PAGEQOS_SPARED, 1);
	trace_pageqos_spare(cgroup_id(group->memcg->css.cgroup), pages, share, priority);
	return true;
}
