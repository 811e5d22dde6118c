// SPDX-License-Identifier: GPL-2.0
/*
 * Whose weight counts for a memory cgroup, and how much page cache its subtree holds.
 */

#include <linux/cgroup.h>

#include "group.h"

/* Orders the changes of which cgroups have a weight. */
static DEFINE_MUTEX(weights_lock);

struct pageqos_group *pageqos_weighted_below(struct mem_cgroup *root, struct mem_cgroup *memcg)
{
	struct pageqos_group *found = NULL;

	for (; memcg && memcg != root; memcg = parent_mem_cgroup(memcg))
		if (READ_ONCE(memcg->pageqos->weight))
			found = memcg->pageqos;
	return found;
}

void pageqos_find_weighted(struct pageqos_group *group)
{
	guard(mutex)(&weights_lock);
	WRITE_ONCE(group->weighted, pageqos_weighted_below(NULL, group->memcg));
}

void pageqos_set_weight(struct pageqos_group *group, unsigned int weight)
{
	struct mem_cgroup *memcg = NULL;

	if (!xchg(&group->weight, weight) == !weight)
		return;
	while ((memcg = mem_cgroup_iter(group->memcg, memcg, NULL)))
		pageqos_find_weighted(memcg->pageqos);
}

/*
 * The statistics lag by up to two seconds unless they are flushed, so this reads the sizes of the
 * lists themselves. They hold neither tmpfs nor locked pages. Both kinds of list are counted, since
 * folios move from one to the other when the multi-gen LRU is switched.
 */
unsigned long pageqos_lruvec_file_pages(struct lruvec *lruvec)
{
	long pages = 0;

	for (int zone = 0; zone < MAX_NR_ZONES; zone++) {
		pages += mem_cgroup_get_zone_lru_size(lruvec, LRU_INACTIVE_FILE, zone);
		pages += mem_cgroup_get_zone_lru_size(lruvec, LRU_ACTIVE_FILE, zone);
#ifdef CONFIG_LRU_GEN
		for (int gen = 0; gen < MAX_NR_GENS; gen++)
			pages += READ_ONCE(lruvec->lrugen.nr_pages[gen][LRU_GEN_FILE][zone]);
#endif
	}
	return max(pages, 0L);
}

unsigned long pageqos_file_pages(struct mem_cgroup *memcg)
{
	unsigned long pages = 0;
	int nid;

	for_each_node_state(nid, N_MEMORY)
		pages += pageqos_lruvec_file_pages(mem_cgroup_lruvec(memcg, NODE_DATA(nid)));
	return pages;
}

unsigned long pageqos_update_usage(struct pageqos_group *group)
{
	struct mem_cgroup *root = group->memcg, *memcg = NULL;
	unsigned long pages = 0, weights = 0;

	while ((memcg = mem_cgroup_iter(root, memcg, NULL))) {
		unsigned int weight = READ_ONCE(memcg->pageqos->weight);

		pages += pageqos_file_pages(memcg);
		if (weight && pageqos_weighted_below(root, memcg) == memcg->pageqos)
			weights += weight;
	}

	WRITE_ONCE(group->usage.pages, pages);
	WRITE_ONCE(group->usage.weights, weights);
	WRITE_ONCE(group->usage.updated_jiffies, jiffies);
	return pages;
}

unsigned long pageqos_usage_within(struct pageqos_group *group, unsigned long age)
{
	unsigned long now = jiffies, then = READ_ONCE(group->usage.updated_jiffies);

	/* One caller counts, and the others make do with the last result. */
	if (time_in_range_open(now, then, then + age) ||
	    !try_cmpxchg_relaxed(&group->usage.updated_jiffies, &then, now))
		return READ_ONCE(group->usage.pages);
	return pageqos_update_usage(group);
}
