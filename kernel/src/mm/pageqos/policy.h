/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Eviction policies. A cgroup with one keeps its file folios in queues of its own, beside the LRU
 * lists. They stay on those too, so whatever a policy fails to do, ordinary reclaim still can.
 */
#ifndef _MM_PAGEQOS_POLICY_H
#define _MM_PAGEQOS_POLICY_H

#include "internal.h"

/* A policy has this many. After them comes one for the folios that are known to be done with. */
#define PAGEQOS_QUEUES 8
#define PAGEQOS_SPENT PAGEQOS_QUEUES

/* An entry's hits until its first read, which is the miss that brought it in. */
#define PAGEQOS_UNREAD (-1)

/* One for each page frame. All but its hits are guarded by the lock of its folio's cgroup. */
struct pageqos_entry {
	/* Empty while reclaim has the folio. */
	struct list_head link;
	/* NULL unless a cache tracks the frame. */
	struct folio *folio;
	/* The cache's clock when it joined its queue. */
	u32 stamp;
	u8 queue;
	u8 order;
	/* 1 for a new folio, more for one that is remembered, 0 for one that will not be reused. */
	u8 uses;
	/* Since it joined its queue. Racing readers may lose one, which costs accuracy alone. */
	s8 hits;
};

#define PAGEQOS_SPANS 128

/*
 * A list of evicted folios, oldest first. The folios are remembered by their shadow entries, each
 * of which names the span of evictions that it is in. So this only has to count.
 */
struct pageqos_ghosts {
	unsigned long pages;
	/* What has joined the newest span. */
	unsigned long joined;
	u16 oldest, newest;
	u32 spans[PAGEQOS_SPANS];
};

/* What a policy leaves in a shadow entry. A note of 0 is no memory at all. */
struct pageqos_memory {
	u16 span;
	u8 note;
};

/* One memory cgroup's tracked folios, without those of its descendants. */
struct pageqos_cache {
	/* Taken with interrupts off. No other lock is taken under it. */
	spinlock_t lock;
	/* Pages admitted. */
	u32 clock;
	unsigned long pages[PAGEQOS_QUEUES + 1];
	struct pageqos_ghosts ghosts[2];
	/* CAR's target for its first queue. */
	unsigned long recent_target;
	/* For each node, so that reclaim on one does not search through the others. */
	struct list_head queues[][PAGEQOS_QUEUES + 1];
};

/*
 * All are called under the cache's lock, and take constant time. A policy takes over the queues as
 * any other left them.
 */
struct pageqos_policy {
	const char *name;
	/* Returns the queue for a new entry, and raises its uses if it remembers the folio. */
	unsigned int (*admit)(struct pageqos_cache *cache, struct pageqos_entry *entry,
			      struct pageqos_memory memory);
	/*
	 * Returns the next victim on @nid, or moves one entry and returns NULL. The queues of @nid,
	 * which may be NUMA_NO_NODE for all, are not empty.
	 */
	struct pageqos_entry *(*step)(struct pageqos_cache *cache, int nid);
	/* Returns what to leave in the shadow entry. */
	struct pageqos_memory (*evict)(struct pageqos_cache *cache, struct pageqos_entry *entry);
};

extern const struct pageqos_policy pageqos_car, pageqos_fifo, pageqos_mq;

/* The policy of @memcg or of its nearest ancestor with one, or NULL. */
static inline const struct pageqos_policy *pageqos_policy_of(struct mem_cgroup *memcg)
{
	const struct pageqos_policy *policy = NULL;

	for (; memcg && !policy; memcg = parent_mem_cgroup(memcg))
		policy = READ_ONCE(memcg->pageqos->policy);
	return policy;
}

/* The entry of @folio, which the caller keeps from being freed, if it is tracked; else NULL. */
struct pageqos_entry *pageqos_entry_of(struct folio *folio);

/*
 * Starts to track @folio, which is locked, if its cgroup has a policy and there is memory for that.
 * Sleeps if @gfp allows. Returns whether the policy remembers it.
 */
bool pageqos_track(struct folio *folio, struct pageqos_memory memory, int hits, gfp_t gfp);
void pageqos_untrack(struct pageqos_cache *cache, struct pageqos_entry *entry);

void pageqos_enqueue(struct pageqos_cache *cache, struct pageqos_entry *entry, unsigned int queue);
void pageqos_dequeue(struct pageqos_cache *cache, struct pageqos_entry *entry);

/* The entry on @nid that joined one of the queues from @first to @last longest ago, or NULL. */
struct pageqos_entry *pageqos_oldest(struct pageqos_cache *cache, int nid, unsigned int first,
				     unsigned int last);

static inline void pageqos_requeue(struct pageqos_cache *cache, struct pageqos_entry *entry,
				   unsigned int queue)
{
	pageqos_dequeue(cache, entry);
	pageqos_enqueue(cache, entry, queue);
}

static inline unsigned int pageqos_take_hits(struct pageqos_entry *entry)
{
	int hits = READ_ONCE(entry->hits);

	if (hits <= 0)
		return 0;
	WRITE_ONCE(entry->hits, 0);
	return hits;
}

static inline unsigned long pageqos_entry_pages(const struct pageqos_entry *entry)
{
	return 1UL << entry->order;
}

/* In the policy's queues. */
static inline unsigned long pageqos_cache_pages(const struct pageqos_cache *cache)
{
	unsigned long pages = 0;

	for (int queue = 0; queue < PAGEQOS_QUEUES; queue++)
		pages += cache->pages[queue];
	return pages;
}

/* Returns the span that the pages are in. @cache_pages sets the size of a span. */
u16 pageqos_ghosts_add(struct pageqos_ghosts *ghosts, unsigned long pages,
		       unsigned long cache_pages);

/* Returns whether the list still had the pages. */
bool pageqos_ghosts_take(struct pageqos_ghosts *ghosts, u16 span, unsigned long pages);

/* Forgets the oldest beyond @pages. */
void pageqos_ghosts_trim(struct pageqos_ghosts *ghosts, unsigned long pages);

#endif /* _MM_PAGEQOS_POLICY_H */
