/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Eviction policies. A cgroup with one keeps its file folios in queues of its own, beside the LRU
 * lists. They stay on those too, so whatever a policy fails to do, ordinary reclaim still can.
 */
#ifndef _MM_PAGEQOS_POLICY_H
#define _MM_PAGEQOS_POLICY_H

#include "group.h"
#include "policy-queues.h"

/* What a policy leaves in a shadow entry. With a note of 0, nothing is remembered. */
struct pageqos_shadow {
	u16 span;
	u8 note;
};

/*
 * All are called under the cache's lock, and take constant time. A policy takes over the queues as
 * any other left them.
 */
struct pageqos_policy {
	const char *name;
	/* Returns the queue for a new entry, and raises its uses if it remembers the folio. */
	unsigned int (*admit)(struct pageqos_cache *cache, struct pageqos_entry *entry,
			      struct pageqos_shadow shadow);
	/*
	 * Returns the next victim on @nid, or moves one entry and returns NULL. The queues of @nid,
	 * which may be NUMA_NO_NODE for all, are not empty.
	 */
	struct pageqos_entry *(*step)(struct pageqos_cache *cache, int nid);
	/* Returns what to leave in the shadow entry. */
	struct pageqos_shadow (*evict)(struct pageqos_cache *cache, struct pageqos_entry *entry);
	/*
	 * Returns the history that a shadow with that note, which is not 0, is in. Needs no lock.
	 */
	struct pageqos_history *(*history)(struct pageqos_cache *cache, u8 note);
};

/* For a policy that has only one. */
static inline struct pageqos_history *pageqos_first_history(struct pageqos_cache *cache, u8 note)
{
	return &cache->history[0];
}

static inline struct pageqos_shadow pageqos_entry_shadow(const struct pageqos_entry *entry)
{
	return (struct pageqos_shadow){ entry->span, entry->note };
}

static inline void pageqos_entry_set_shadow(struct pageqos_entry *entry,
					    struct pageqos_shadow shadow)
{
	entry->span = shadow.span;
	WRITE_ONCE(entry->note, shadow.note);
}

/* Without the lock, so it may differ from what admit() finds a little later. */
static inline bool pageqos_policy_remembers(const struct pageqos_policy *policy,
					    struct pageqos_cache *cache,
					    struct pageqos_shadow shadow)
{
	return shadow.note && pageqos_history_has(policy->history(cache, shadow.note), shadow.span);
}

/* Takes the shadow out of its history. Returns whether it was still there. */
static inline bool pageqos_policy_forget(const struct pageqos_policy *policy,
					 struct pageqos_cache *cache, struct pageqos_shadow shadow,
					 unsigned long pages)
{
	return shadow.note &&
	       pageqos_history_take(policy->history(cache, shadow.note), shadow.span, pages);
}

/* The policy of @memcg or of its nearest ancestor with one, or NULL. */
static inline const struct pageqos_policy *pageqos_policy_of(struct mem_cgroup *memcg)
{
	const struct pageqos_policy *policy = NULL;

	for (; memcg && !policy; memcg = parent_mem_cgroup(memcg))
		policy = READ_ONCE(memcg->pageqos->policy);
	return policy;
}

#endif /* _MM_PAGEQOS_POLICY_H */
