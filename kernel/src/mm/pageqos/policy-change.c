// SPDX-License-Identifier: GPL-2.0
/*
 * Sets a cgroup's policy. When it gains one or loses it, a worker starts or stops tracking the
 * folios that it already has.
 */

#include <linux/memory_hotplug.h>
#include <linux/mm.h>
#include <linux/mm_inline.h>
#include <linux/pagemap.h>
#include <linux/swap.h>

#include "policy.h"
#include "policy-car.h"
#include "policy-change.h"
#include "policy-fifo.h"
#include "policy-folios.h"
#include "policy-mq.h"
#include "policy-queues.h"

/* Entries under one hold of the lock, which is with interrupts off. */
#define UNTRACK_BATCH 256

/* Returns whether there may be more. */
static bool untrack_some(struct mem_cgroup *memcg, struct pageqos_cache *cache)
{
	struct pageqos_entry *entry;

	guard(spinlock_irq)(&cache->lock);
	for (int i = 0; i < UNTRACK_BATCH; i++) {
		entry = pageqos_oldest(cache, NUMA_NO_NODE, 0, PAGEQOS_SPENT);
		if (!entry || pageqos_policy_of(memcg))
			return false;
		pageqos_untrack(cache, entry);
	}
	return true;
}

static bool is_untracked(struct folio *folio, struct mem_cgroup *root)
{
	struct mem_cgroup *memcg;

	guard(rcu)();
	memcg = folio_memcg_check(folio);
	return memcg && folio_is_file_lru(folio) && !folio_test_anon(folio) && folio->mapping &&
	       mem_cgroup_is_descendant(memcg, root) && !pageqos_entry_of(folio);
}

static void track_page(struct page *page, struct mem_cgroup *root)
{
	struct folio *folio = page_folio(page);

	if (&folio->page != page || !folio_test_lru(folio) || !folio_try_get(folio))
		return;
	if (page_folio(page) == folio && folio_test_lru(folio) && is_untracked(folio, root) &&
	    folio_trylock(folio)) {
		bool was_hit = folio_test_workingset(folio) ||
			       (folio_test_active(folio) && !lru_gen_enabled());

		if (is_untracked(folio, root))
			pageqos_track(folio, (struct pageqos_shadow){}, was_hit, GFP_NOIO);
		folio_unlock(folio);
	}
	folio_put(folio);
}

/* By frame, since an LRU list cannot be walked without holding its lock all the way. */
static void track_all(struct mem_cgroup *root)
{
	struct zone *zone;

	lru_add_drain_all();
	for_each_populated_zone(zone) {
		for (unsigned long pfn = zone->zone_start_pfn; pfn < zone_end_pfn(zone); pfn++) {
			struct page *page = pfn_to_online_page(pfn);

			if (page)
				track_page(page, root);
			if (IS_ALIGNED(pfn, MAX_ORDER_NR_PAGES))
				cond_resched();
		}
	}
}

/* Has the subtree's folios tracked if the group has a policy, and no longer if it has none. */
static void apply_policy(struct work_struct *work)
{
	struct pageqos_group *group = container_of(work, struct pageqos_group, policy_work);
	struct mem_cgroup *root = group->memcg, *memcg = NULL;

	if (pageqos_policy_of(root)) {
		if (page_counter_read(&root->memory))
			track_all(root);
	} else {
		while ((memcg = mem_cgroup_iter(root, memcg, NULL))) {
			struct pageqos_cache *cache = READ_ONCE(memcg->pageqos->cache);

			while (cache && untrack_some(memcg, cache))
				cond_resched();
		}
	}
	css_put(&root->css);
}

void pageqos_policy_init(struct pageqos_group *group)
{
	INIT_WORK(&group->policy_work, apply_policy);
}

static void queue_policy_work(struct pageqos_group *group)
{
	css_get(&group->memcg->css);
	if (!queue_work(system_unbound_wq, &group->policy_work))
		css_put(&group->memcg->css);
}

static const struct pageqos_policy *const policies[] = { &pageqos_car, &pageqos_fifo, &pageqos_mq };

const char *pageqos_policy_name(struct pageqos_group *group)
{
	const struct pageqos_policy *policy = READ_ONCE(group->policy);

	return policy ? policy->name : "lru";
}

int pageqos_set_policy(struct pageqos_group *group, const char *name)
{
	const struct pageqos_policy *policy = NULL;

	for (int i = 0; i < ARRAY_SIZE(policies); i++)
		if (!strcmp(name, policies[i]->name))
			policy = policies[i];
	if (!policy && strcmp(name, "lru"))
		return -EINVAL;

	if (policy)
		WRITE_ONCE(pageqos_is_tracking, true);
	/* From one policy to another, the queues are kept. */
	if (!xchg(&group->policy, policy) != !policy)
		queue_policy_work(group);
	return 0;
}
