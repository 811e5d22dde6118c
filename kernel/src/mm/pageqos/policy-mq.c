// SPDX-License-Identifier: GPL-2.0
/*
 * Multi-Queue (Zhou, Philbin and Li, USENIX 2001), for a cache that sees only the misses of
 * another. A folio that was used n times is in queue log2(n), victims come from the lowest queue,
 * and a folio that goes unused for a lifetime sinks by one. Uses are remembered after eviction.
 *
 * A hit only counts, so as to take no lock. The folio moves when it reaches the head of its queue.
 */

#include "policy-history.h"
#include "policy-mq.h"
#include "policy-queues.h"

static unsigned int queue_for(unsigned int uses)
{
	return ilog2(uses);
}

static unsigned int mq_admit(struct pageqos_cache *cache, struct pageqos_entry *entry,
			     struct pageqos_shadow shadow)
{
	if (pageqos_policy_forget(&pageqos_mq, cache, shadow, pageqos_entry_pages(entry)))
		entry->uses = min(shadow.note + 1, U8_MAX);
	return queue_for(entry->uses);
}

static bool promote(struct pageqos_cache *cache, struct pageqos_entry *entry)
{
	unsigned int hits = pageqos_take_hits(entry);

	if (hits) {
		entry->uses = min_t(unsigned int, entry->uses + hits, U8_MAX);
		pageqos_requeue(cache, entry, queue_for(entry->uses));
	}
	return hits;
}

/* A lifetime, in cache sizes of misses. Under another cache, a folio is reused only late. */
#define LIFETIME_SIZES 4

static struct pageqos_entry *mq_step(struct pageqos_cache *cache, int nid)
{
	struct pageqos_entry *entry = pageqos_oldest(cache, nid, 1, PAGEQOS_QUEUES - 1);
	unsigned long lifetime = min_t(u64, LIFETIME_SIZES * pageqos_cache_pages(cache), S32_MAX);

	if (entry && cache->clock - entry->stamp > lifetime) {
		if (!promote(cache, entry))
			pageqos_requeue(cache, entry, entry->queue - 1);
		return NULL;
	}

	entry = NULL;
	for (int queue = 0; !entry; queue++)
		entry = pageqos_oldest(cache, nid, queue, queue);
	return promote(cache, entry) ? NULL : entry;
}

/* Uses are remembered for this many cache sizes of evictions, which is one more lifetime. */
#define HISTORY_SIZES 4

static struct pageqos_shadow mq_evict(struct pageqos_cache *cache, struct pageqos_entry *entry)
{
	unsigned long pages = pageqos_cache_pages(cache);
	u16 span = pageqos_history_add(&cache->history[0], pageqos_entry_pages(entry), pages);

	pageqos_history_trim(&cache->history[0], HISTORY_SIZES * pages);
	return (struct pageqos_shadow){ span, entry->uses };
}

const struct pageqos_policy pageqos_mq = {
	.name = "mq",
	.admit = mq_admit,
	.step = mq_step,
	.evict = mq_evict,
	.history = pageqos_first_history,
};
