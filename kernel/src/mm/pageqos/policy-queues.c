// SPDX-License-Identifier: GPL-2.0
/*
 * The queues in which a cgroup's eviction policy keeps its folios.
 */

#include <linux/mm.h>
#include <linux/slab.h>

#include "policy-queues.h"

struct pageqos_cache *pageqos_cache_make(struct pageqos_group *group, gfp_t gfp)
{
	struct pageqos_cache *cache = READ_ONCE(group->cache), *old;

	if (cache)
		return cache;
	cache = kzalloc(sizeof(*cache) + nr_node_ids * sizeof(cache->queues[0]), gfp);
	if (!cache)
		return NULL;
	spin_lock_init(&cache->lock);
	for (int nid = 0; nid < nr_node_ids; nid++)
		for (int queue = 0; queue <= PAGEQOS_SPENT; queue++)
			INIT_LIST_HEAD(&cache->queues[nid][queue]);

	old = cmpxchg(&group->cache, NULL, cache);
	if (old)
		kfree(cache);
	return old ?: cache;
}

void pageqos_cache_free(struct pageqos_group *group)
{
	kfree(group->cache);
}

void pageqos_enqueue(struct pageqos_cache *cache, struct pageqos_entry *entry, unsigned int queue)
{
	entry->queue = queue;
	entry->stamp = cache->clock;
	list_add_tail(&entry->link, &cache->queues[folio_nid(entry->folio)][queue]);
	cache->pages[queue] += pageqos_entry_pages(entry);
}

void pageqos_dequeue(struct pageqos_cache *cache, struct pageqos_entry *entry)
{
	if (list_empty(&entry->link))
		return;
	list_del_init(&entry->link);
	cache->pages[entry->queue] -= pageqos_entry_pages(entry);
}

struct pageqos_entry *pageqos_oldest(struct pageqos_cache *cache, int nid, unsigned int first,
				     unsigned int last)
{
	int end = nid == NUMA_NO_NODE ? nr_node_ids : nid + 1;
	struct pageqos_entry *oldest = NULL, *head;

	for (unsigned int queue = first; queue <= last; queue++) {
		for (int node = max(nid, 0); cache->pages[queue] && node < end; node++) {
			head = list_first_entry_or_null(&cache->queues[node][queue],
							struct pageqos_entry, link);
			if (head && (!oldest || (s32)(head->stamp - oldest->stamp) < 0))
				oldest = head;
		}
	}
	return oldest;
}
