// SPDX-License-Identifier: GPL-2.0
/*
 * Clock with Adaptive Replacement (Bansal and Modha, FAST 2004). One clock has the folios that were
 * read once, and another those that were read again. Each has a list of what it evicted, and a
 * refault from that list makes its clock's part of the cache larger.
 *
 * The algorithm assumes a cache of one size. Here, that is whatever the cgroup holds at the time.
 */

#include "policy-car.h"
#include "policy-history.h"
#include "policy-queues.h"

enum { RECENT, FREQUENT };

static unsigned int car_admit(struct pageqos_cache *cache, struct pageqos_entry *entry,
			      struct pageqos_memory memory)
{
	unsigned long pages = pageqos_entry_pages(entry), step;
	unsigned int list = memory.note - 1;

	if (list > FREQUENT)
		return RECENT;

	step = pages * max(cache->ghosts[!list].pages / (cache->ghosts[list].pages ?: 1), 1UL);
	if (!pageqos_ghosts_take(&cache->ghosts[list], memory.span, pages))
		return RECENT;

	entry->uses++;
	if (list == RECENT)
		cache->recent_target = min(cache->recent_target + step, pageqos_cache_pages(cache));
	else
		cache->recent_target -= min(cache->recent_target, step);
	return FREQUENT;
}

static struct pageqos_entry *car_step(struct pageqos_cache *cache, int nid)
{
	struct pageqos_entry *entry = NULL;

	if (cache->pages[RECENT] >= cache->recent_target)
		entry = pageqos_oldest(cache, nid, RECENT, RECENT);
	entry = entry ?: pageqos_oldest(cache, nid, FREQUENT, PAGEQOS_QUEUES - 1);
	entry = entry ?: pageqos_oldest(cache, nid, RECENT, RECENT);

	if (!pageqos_take_hits(entry))
		return entry;
	pageqos_requeue(cache, entry, FREQUENT);
	return NULL;
}

static struct pageqos_memory car_evict(struct pageqos_cache *cache, struct pageqos_entry *entry)
{
	unsigned long pages = pageqos_cache_pages(cache);
	unsigned int list = entry->queue % PAGEQOS_SPENT == RECENT ? RECENT : FREQUENT;
	u16 span = pageqos_ghosts_add(&cache->ghosts[list], pageqos_entry_pages(entry), pages);

	/* The first clock with its list is no larger than the cache, nor are the two lists. */
	pageqos_ghosts_trim(&cache->ghosts[RECENT], pages - cache->pages[RECENT]);
	pageqos_ghosts_trim(&cache->ghosts[FREQUENT], pages - cache->ghosts[RECENT].pages);
	cache->recent_target = min(cache->recent_target, pages);
	return (struct pageqos_memory){ span, list + 1 };
}

const struct pageqos_policy pageqos_car = {
	.name = "car",
	.admit = car_admit,
	.step = car_step,
	.evict = car_evict,
};
