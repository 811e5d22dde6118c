// SPDX-License-Identifier: GPL-2.0
/*
 * A memory cgroup's page cache settings and counters.
 */

#include <linux/cgroup.h>
#include <linux/slab.h>

#include "internal.h"

#define CREATE_TRACE_POINTS
#include <trace/events/pageqos.h>

DEFINE_PER_CPU(u64 [NR_PAGEQOS_EVENTS], pageqos_events);

int pageqos_memcg_alloc(struct mem_cgroup *memcg)
{
	struct pageqos_group *group = kzalloc(sizeof(*group), GFP_KERNEL_ACCOUNT);

	if (!group)
		return -ENOMEM;
	group->events = __alloc_percpu_gfp(NR_PAGEQOS_GROUP_EVENTS * sizeof(u64), sizeof(u64),
					   GFP_KERNEL_ACCOUNT);
	if (!group->events) {
		kfree(group);
		return -ENOMEM;
	}

	group->memcg = memcg;
	INIT_LIST_HEAD(&group->flows);
	group->census_jiffies = jiffies - 1;
	group->retry_after = jiffies;
	INIT_WORK(&group->reaper, pageqos_reap);
	INIT_WORK(&group->sweeper, pageqos_sweep);
	memcg->pageqos = group;
	pageqos_memcg_reset(memcg);
	return 0;
}

void pageqos_memcg_reset(struct mem_cgroup *memcg)
{
	WRITE_ONCE(memcg->pageqos->weight, 0);
	WRITE_ONCE(memcg->pageqos->target, PAGE_COUNTER_MAX);
	WRITE_ONCE(memcg->pageqos->limit, PAGE_COUNTER_MAX);
	WRITE_ONCE(memcg->pageqos->strict, false);
	WRITE_ONCE(memcg->pageqos->color, PAGEQOS_NO_COLOR);
	pageqos_set_policy(memcg->pageqos, "lru");
}

/* Flows, folios and queued works hold references to the cgroup, so none is left by now. */
void pageqos_memcg_free(struct mem_cgroup *memcg)
{
	if (!memcg->pageqos)
		return;
	free_percpu(memcg->pageqos->events);
	kfree(memcg->pageqos->cache);
	kvfree(memcg->pageqos->curve);
	kfree(memcg->pageqos);
}

/*
 * The statistics lag by up to two seconds unless they are flushed, so this reads the sizes of the
 * lists themselves. They hold neither tmpfs nor locked pages. Both kinds of list are counted, since
 * folios move from one to the other when the multi-gen LRU is switched.
 */
static unsigned long lruvec_file_pages(struct lruvec *lruvec)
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
		pages += lruvec_file_pages(mem_cgroup_lruvec(memcg, NODE_DATA(nid)));
	return pages;
}

unsigned long pageqos_census(struct pageqos_group *group)
{
	struct mem_cgroup *root = group->memcg, *memcg = NULL;
	unsigned long pages = 0, weights = 0;

	while ((memcg = mem_cgroup_iter(root, memcg, NULL))) {
		unsigned int weight = READ_ONCE(memcg->pageqos->weight);

		pages += pageqos_file_pages(memcg);
		if (weight && pageqos_weighted_group(root, memcg) == memcg->pageqos)
			weights += weight;
	}

	WRITE_ONCE(group->pages, pages);
	WRITE_ONCE(group->weights, weights);
	WRITE_ONCE(group->census_jiffies, jiffies);
	return pages;
}

unsigned long pageqos_recent_census(struct pageqos_group *group)
{
	unsigned long now = jiffies, then = READ_ONCE(group->census_jiffies);

	/* One caller counts, and the others make do with the last result. */
	if (then == now || !try_cmpxchg_relaxed(&group->census_jiffies, &then, now))
		return READ_ONCE(group->pages);
	return pageqos_census(group);
}

u64 pageqos_sum(struct pageqos_group *group, enum pageqos_event event)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += per_cpu_ptr(group->events, cpu)[event];
	return sum;
}
