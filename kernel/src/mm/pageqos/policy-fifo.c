// SPDX-License-Identifier: GPL-2.0
/*
 * First in, first out. Evictions are remembered only so that thrashing shows as memory pressure.
 */

#include "policy-fifo.h"
#include "policy-history.h"
#include "policy-queues.h"

static unsigned int fifo_admit(struct pageqos_cache *cache, struct pageqos_entry *entry,
			       struct pageqos_shadow shadow)
{
	if (pageqos_policy_forget(&pageqos_fifo, cache, shadow, pageqos_entry_pages(entry)))
		entry->uses++;
	return 0;
}

static struct pageqos_entry *fifo_step(struct pageqos_cache *cache, int nid)
{
	return pageqos_oldest(cache, nid, 0, PAGEQOS_QUEUES - 1);
}

static struct pageqos_shadow fifo_evict(struct pageqos_cache *cache, struct pageqos_entry *entry)
{
	unsigned long pages = pageqos_cache_pages(cache);

	pageqos_history_trim(&cache->history[0], pages);
	return (struct pageqos_shadow){
		pageqos_history_add(&cache->history[0], pageqos_entry_pages(entry), pages), 1
	};
}

const struct pageqos_policy pageqos_fifo = {
	.name = "fifo",
	.admit = fifo_admit,
	.step = fifo_step,
	.evict = fifo_evict,
	.history = pageqos_first_history,
};
