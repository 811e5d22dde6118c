/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_POLICY_ENTRIES_H
#define _MM_PAGEQOS_POLICY_ENTRIES_H

#include "policy.h"

/* What can be asked of an entry without the cache's lock. Each is a bit of its flags. */
enum pageqos_request {
	PAGEQOS_ADMIT,
	/* Its first read came from a stream; or from one that will not read it again. */
	PAGEQOS_STREAMED,
	PAGEQOS_NOREUSE,
	/* It would have gone already, had it been clean and idle. */
	PAGEQOS_GO_FIRST,
	/* Reclaim has not freed it; the same, and it is mapped. */
	PAGEQOS_KEPT,
	PAGEQOS_KEPT_MAPPED,
	NR_PAGEQOS_REQUESTS,
};

/* It is a victim, and its shadow is in the history already. */
#define PAGEQOS_ENTRY_PICKED BIT(NR_PAGEQOS_REQUESTS)
/* It is in a CPU's batch. */
#define PAGEQOS_ENTRY_BATCHED BIT(NR_PAGEQOS_REQUESTS + 1)
/* Its folio has left the cgroup, and may be anything by now. Whoever drains that batch frees it. */
#define PAGEQOS_ENTRY_GONE BIT(NR_PAGEQOS_REQUESTS + 2)

/*
 * These two may sleep. The first does nothing if the group has a cache, and returns 0 or -ENOMEM.
 */
int pageqos_cache_make(struct pageqos_group *group);
void pageqos_cache_free(struct pageqos_group *group);

/* NULL unless @memcg, which may be NULL, has had a policy. */
static inline struct pageqos_cache *pageqos_cache_of(struct mem_cgroup *memcg)
{
	/* Pairs with the exchange in pageqos_cache_make(). */
	return memcg ? smp_load_acquire(&memcg->pageqos->cache) : NULL;
}

/* Under RCU, which keeps the entry. Returns NULL unless the cache tracks the folio. */
struct pageqos_entry *pageqos_entry_find(struct pageqos_cache *cache, struct folio *folio);

/* An entry that is in no cache yet, or NULL. Sleeps if @gfp allows. */
struct pageqos_entry *pageqos_entry_alloc(struct page *page, unsigned int order, gfp_t gfp);

/* Lets the entry be found. It is then to be admitted or enqueued. Frees it, if it returns false. */
bool pageqos_entry_add(struct pageqos_cache *cache, struct pageqos_entry *entry);

/* Under RCU, in any context, and not under the cache's lock. */
void pageqos_entry_request(struct pageqos_cache *cache, struct pageqos_entry *entry,
			   enum pageqos_request request);
void pageqos_entry_remove(struct pageqos_cache *cache, struct pageqos_entry *entry);

/* The same as the last, under the cache's lock. */
void pageqos_entry_remove_locked(struct pageqos_cache *cache, struct pageqos_entry *entry);

/* Carries out what has been asked on this CPU, or on all. */
void pageqos_cache_drain(struct pageqos_cache *cache);
void pageqos_cache_drain_all(struct pageqos_cache *cache);

#endif /* _MM_PAGEQOS_POLICY_ENTRIES_H */
