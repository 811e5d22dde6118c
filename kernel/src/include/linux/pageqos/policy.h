/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: the hooks of the eviction policies.
 */
#ifndef _LINUX_PAGEQOS_POLICY_H
#define _LINUX_PAGEQOS_POLICY_H

#include <linux/fs.h>
#include <linux/memcontrol.h>
#include <linux/pageqos/switch.h>

/* Set in every token. A shadow entry has room for 36 bits. */
#define PAGEQOS_TOKEN BIT_ULL(33)

DECLARE_STATIC_KEY_TRUE(pageqos_policy_key);

/* Some cgroup has had a policy. Folios stay tracked with the switch off, so it can come back on. */
extern bool pageqos_is_tracking;

void __pageqos_folio_added(struct folio *folio, unsigned long token, gfp_t gfp);
void __pageqos_folio_uncharged(struct folio *folio, struct mem_cgroup *memcg);
void __pageqos_folio_replaced(struct folio *old, struct folio *new);
void __pageqos_folio_split(struct folio *folio, unsigned int old_order, unsigned int new_order);
void __pageqos_folio_hit(struct folio *folio);
bool __pageqos_folio_streamed(struct file *file, struct folio *folio);
void __pageqos_folio_spent(struct folio *folio);
bool __pageqos_folio_evicted(struct folio *folio, unsigned long *token);
unsigned long __pageqos_isolate(struct mem_cgroup *memcg, int nid, int highest_zone,
				unsigned long wanted, struct list_head *list);

/* These may only be called after pageqos_evicts(). */
bool pageqos_has_policy(struct mem_cgroup *memcg);
void pageqos_folio_kept(struct mem_cgroup *memcg, struct folio *folio);
/* A policy has scanned that many pages of @lruvec. Returns whether other cgroups should go next. */
bool pageqos_ends_turn(struct lruvec *lruvec, unsigned long scanned);

#define pageqos_tracks() (IS_ENABLED(CONFIG_PAGEQOS) && unlikely(READ_ONCE(pageqos_is_tracking)))
#define pageqos_evicts() (pageqos_is_on(policy) && pageqos_tracks())

/* @folio is locked, and has entered the page cache. @token is from its shadow entry, or 0. */
static inline void pageqos_folio_added(struct folio *folio, unsigned long token, gfp_t gfp)
{
	if (pageqos_tracks())
		__pageqos_folio_added(folio, token, gfp);
}

/* @folio is about to leave @memcg. */
static inline void pageqos_folio_uncharged(struct folio *folio, struct mem_cgroup *memcg)
{
	if (pageqos_tracks())
		__pageqos_folio_uncharged(folio, memcg);
}

/* Both are locked and charged, and @new takes the place of @old. */
static inline void pageqos_folio_replaced(struct folio *old, struct folio *new)
{
	if (pageqos_tracks())
		__pageqos_folio_replaced(old, new);
}

/* @folio is locked and frozen, and its parts have their charges. */
static inline void pageqos_folio_split(struct folio *folio, int old_order, int new_order)
{
	if (pageqos_tracks())
		__pageqos_folio_split(folio, old_order, new_order);
}

/* Takes no lock. */
static inline void pageqos_folio_hit(struct folio *folio)
{
	if (pageqos_evicts())
		__pageqos_folio_hit(folio);
}

/* Returns whether a policy has dealt with the access, by the advice that @file was given. */
static inline bool pageqos_folio_streamed(struct file *file, struct folio *folio)
{
	return pageqos_evicts() && (READ_ONCE(file->f_mode) & (FMODE_SEQUENTIAL | FMODE_NOREUSE)) &&
	       __pageqos_folio_streamed(file, folio);
}

/* @folio would have gone already, had it been clean and idle. */
static inline void pageqos_folio_spent(struct folio *folio)
{
	if (pageqos_evicts())
		__pageqos_folio_spent(folio);
}

/* Returns whether a policy has a token for the shadow entry of @folio, which is frozen. */
static inline bool pageqos_folio_evicted(struct folio *folio, unsigned long *token)
{
	return pageqos_evicts() && __pageqos_folio_evicted(folio, token);
}

/*
 * Isolates about @wanted pages that the policy of @memcg picks on @nid, or on any node. Each folio
 * that is then not freed goes to pageqos_folio_kept(). Returns the pages to count as scanned, which
 * is 0 without a policy or when it has nothing there.
 */
static inline unsigned long pageqos_isolate(struct mem_cgroup *memcg, int nid, int highest_zone,
					    unsigned long wanted, struct list_head *list)
{
	return pageqos_evicts() ? __pageqos_isolate(memcg, nid, highest_zone, wanted, list) : 0;
}

#endif /* _LINUX_PAGEQOS_POLICY_H */
