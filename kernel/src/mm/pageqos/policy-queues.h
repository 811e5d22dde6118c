/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_POLICY_QUEUES_H
#define _MM_PAGEQOS_POLICY_QUEUES_H

#include <linux/list.h>
#include <linux/rhashtable.h>
#include <linux/spinlock.h>

#include "group.h"
#include "policy-history.h"

/*
 * A policy has this many queues, one for each bit of an entry's uses. After them comes one for the
 * folios that are known to be done with.
 */
#define PAGEQOS_QUEUES 8
#define PAGEQOS_SPENT PAGEQOS_QUEUES

/* A reader may still be within a folio that it will not come back to, until this many followed. */
#define PAGEQOS_SPENT_GRACE_PAGES 1024

/* An entry's hits until its first read, which is the miss that brought it in. */
#define PAGEQOS_UNREAD (-1)

/* One for each tracked folio. All but its flags and its hits are guarded by its cache's lock. */
struct pageqos_entry {
	struct rhash_head hash;
	struct folio *folio;
	union {
		/* Empty until it is admitted, and while reclaim has the folio. */
		struct list_head link;
		struct rcu_head rcu;
	};
	/* policy-entries.h has these. */
	atomic_t flags;
	/* The cache's clock when it joined its queue. */
	u32 stamp;
	/*
	 * The folio's shadow: the one that it came with, and as a victim the one that it will
	 * leave.
	 */
	u16 span;
	u16 nid;
	u8 note;
	u8 queue : 4;
	u8 order : 4;
	/* 1 for a new folio, more for one that is remembered, 0 for one that will not be reused. */
	u8 uses;
	/* Since it joined its queue. Racing readers may lose one, which costs accuracy alone. */
	s8 hits;
};

static_assert(MAX_PAGE_ORDER < 16);

/* One memory cgroup's tracked folios, without those of its descendants. */
struct pageqos_cache {
	struct mem_cgroup *memcg;
	/* What the entries are charged to, or NULL. */
	struct obj_cgroup *objcg;
	struct pageqos_entry_batch __percpu *batches;
	/* The entries, by their folios. */
	struct rhashtable table;

	/* policy-reclaim.c */
	unsigned long drained_in_vain_jiffies ____cacheline_aligned;

	/* Guards the rest. Taken with interrupts off. */
	spinlock_t lock;
	unsigned int charged_entries;
	/* Pages admitted. */
	u32 clock;
	unsigned long pages[PAGEQOS_QUEUES + 1];
	struct pageqos_history history[2];
	/* CAR's target for its first queue. */
	unsigned long recent_target;
	/* For each node, so that reclaim on one does not search through the others. */
	struct {
		struct list_head queues[PAGEQOS_QUEUES + 1];
		/* policy-reclaim.c, without the lock: scanned in its present turn. */
		atomic_long_t turn_pages;
	} nodes[];
};

void pageqos_enqueue(struct pageqos_cache *cache, struct pageqos_entry *entry, unsigned int queue);
void pageqos_dequeue(struct pageqos_cache *cache, struct pageqos_entry *entry);

/* The entry on @nid that joined one of the queues from @first to @last longest ago, or NULL. */
struct pageqos_entry *pageqos_oldest(struct pageqos_cache *cache, int nid, unsigned int first,
				     unsigned int last);

/*
 * An estimate, without the lock. Only the LRU can reclaim what is on its lists and is not tracked:
 * lazily freed memory, collapsed huge pages, and folios that were missed for lack of memory.
 */
bool pageqos_has_many_untracked(struct pageqos_cache *cache);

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
