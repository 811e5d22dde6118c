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
			      struct pageqos_shadow shadow)
{
	unsigned long pages = pageqos_entry_pages(entry), step;
	unsigned int list = shadow.note - 1;

	if (list > FREQUENT)
		return RECENT;

	step = pages * max(cache->history[!list].pages / (cache->history[list].pages ?: 1), 1UL);
	if (!pageqos_history_take(&cache->history[list], shadow.span, pages))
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

static struct pageqos_shadow car_evict(struct pageqos_cache *cache, struct pageqos_entry *entry)
{
	unsigned long pages = pageqos_cache_pages(cache);
	unsigned int list = entry->queue % PAGEQOS_SPENT == RECENT ? RECENT : FREQUENT;
	u16 span = pageqos_history_add(&cache->history[list], pageqos_entry_pages(entry), pages);

	/* The first clock with its list is no larger than the cache, nor are the two lists. */
	pageqos_history_trim(&cache->history[RECENT], pages - cache->pages[RECENT]);
	pageqos_history_trim(&cache->history[FREQUENT], pages - cache->history[RECENT].pages);
	cache->recent_target = min(cache->recent_target, pages);
	return (struct pageqos_shadow){ span, list + 1 };
}

static struct pageqos_history *car_history(struct pageqos_cache *cache, u8 note)
{
	return &cache->history[note != RECENT + 1];
}

const struct pageqos_policy pageqos_car = {
	.name = "car",
	.admit = car_admit,
	.step = car_step,
	.evict = car_evict,
	.history = car_history,
};
