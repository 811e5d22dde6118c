// SPDX-License-Identifier: GPL-2.0
/*
 * The queues in which a cgroup's eviction policy keeps its folios.
 */

#include "policy-queues.h"

void pageqos_enqueue(struct pageqos_cache *cache, struct pageqos_entry *entry, unsigned int queue)
{
	entry->queue = queue;
	entry->stamp = cache->clock;
	list_add_tail(&entry->link, &cache->nodes[entry->nid].queues[queue]);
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
			head = list_first_entry_or_null(&cache->nodes[node].queues[queue],
							struct pageqos_entry, link);
			if (head && (!oldest || (s32)(head->stamp - oldest->stamp) < 0))
				oldest = head;
		}
	}
	return oldest;
}

/* Untracked pages may be an eighth of the tracked, so that a few do not turn the policy off. */
#define UNTRACKED_DIVISOR 8

bool pageqos_has_many_untracked(struct pageqos_cache *cache)
{
	/* A stale count only moves the moment at which the LRU helps. */
	unsigned long pages = data_race(pageqos_cache_pages(cache) + cache->pages[PAGEQOS_SPENT]);

	return pageqos_file_pages(cache->memcg) > pages + pages / UNTRACKED_DIVISOR;
}
