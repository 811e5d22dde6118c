/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_POLICY_QUEUES_H
#define _MM_PAGEQOS_POLICY_QUEUES_H

#include <linux/list.h>
#include <linux/spinlock.h>

#include "group.h"
#include "policy-history.h"

/*
 * A policy has this many queues, one for each bit of an entry's uses. After them comes one for the
 * folios that are known to be done with.
 */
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

/* One memory cgroup's tracked folios, without those of its descendants. */
struct pageqos_cache {
	/* Taken with interrupts off. No other lock is taken under it. */
	spinlock_t lock;
	/* Pages admitted. */
	u32 clock;
	unsigned long pages[PAGEQOS_QUEUES + 1];
	struct pageqos_history history[2];
	/* CAR's target for its first queue. */
	unsigned long recent_target;
	/* For each node, so that reclaim on one does not search through the others. */
	struct list_head queues[][PAGEQOS_QUEUES + 1];
};

/* The group's cache, which is made if it has none. Returns NULL without memory. */
struct pageqos_cache *pageqos_cache_make(struct pageqos_group *group, gfp_t gfp);
void pageqos_cache_free(struct pageqos_group *group);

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

#endif /* _MM_PAGEQOS_POLICY_QUEUES_H */
