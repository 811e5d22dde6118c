// SPDX-License-Identifier: GPL-2.0
/*
 * Keeps the entries of a cgroup's folios in step with the folios. A cache finds an entry only while
 * its folio is charged to that cgroup.
 */

#include <linux/gfp.h>
#include <linux/pageqos/policy.h>

#include "policy-entries.h"
#include "policy-folios.h"

bool pageqos_is_tracking __read_mostly;

bool pageqos_track(struct folio *folio, struct pageqos_shadow shadow, int hits, gfp_t gfp)
{
	struct pageqos_cache *cache = pageqos_cache_of(folio_memcg(folio));
	const struct pageqos_policy *policy = cache ? pageqos_policy_of(cache->memcg) : NULL;
	struct pageqos_entry *entry;
	bool is_remembered;

	entry = policy ? pageqos_entry_alloc(&folio->page, folio_order(folio), gfp) : NULL;
	if (!entry)
		return false;
	entry->hits = hits;
	pageqos_entry_set_shadow(entry, shadow);
	is_remembered = pageqos_policy_remembers(policy, cache, shadow);

	guard(rcu)();
	if (!pageqos_entry_add(cache, entry))
		return false;
	pageqos_entry_request(cache, entry, PAGEQOS_ADMIT);
	return is_remembered;
}

void __pageqos_folio_uncharged(struct folio *folio, struct mem_cgroup *memcg)
{
	struct pageqos_cache *cache = folio_test_swapbacked(folio) ? NULL : pageqos_cache_of(memcg);
	struct pageqos_entry *entry;

	guard(rcu)();
	entry = cache ? pageqos_entry_find(cache, folio) : NULL;
	if (entry)
		pageqos_entry_remove(cache, entry);
}

static bool is_queued(struct pageqos_entry *entry)
{
	return !(atomic_read(&entry->flags) & PAGEQOS_ENTRY_GONE) && !list_empty(&entry->link);
}

/* Gives the entry the history of @source, and its place if they are on one node. */
static bool take_place(struct pageqos_cache *cache, struct pageqos_entry *entry,
		       struct pageqos_entry *source)
{
	guard(spinlock_irqsave)(&cache->lock);
	/* A hit may have put it into a batch, and that been drained as the policy went. */
	if (!is_queued(source) || (atomic_read(&entry->flags) & PAGEQOS_ENTRY_GONE))
		return false;
	entry->uses = source->uses;
	pageqos_enqueue(cache, entry, source->queue);
	if (entry->nid == source->nid) {
		list_move(&entry->link, &source->link);
		entry->stamp = source->stamp;
	}
	return true;
}

/* Under RCU. @page becomes a folio. That of @source is locked, and so may its mapping be. */
static void inherit(struct pageqos_cache *cache, struct pageqos_entry *source, struct page *page,
		    unsigned int order)
{
	struct pageqos_entry *entry = pageqos_entry_alloc(page, order, 0);

	if (!entry)
		return;
	entry->hits = READ_ONCE(source->hits);
	if (pageqos_entry_add(cache, entry) && !take_place(cache, entry, source))
		pageqos_entry_request(cache, entry, PAGEQOS_ADMIT);
}

void __pageqos_folio_replaced(struct folio *old, struct folio *new)
{
	struct pageqos_cache *cache = pageqos_cache_of(folio_memcg(old));
	struct pageqos_entry *entry;

	guard(rcu)();
	entry = cache ? pageqos_entry_find(cache, old) : NULL;
	if (!entry)
		return;
	inherit(cache, entry, &new->page, folio_order(new));
	pageqos_entry_remove(cache, entry);
}

void __pageqos_folio_split(struct folio *folio, unsigned int old_order, unsigned int new_order)
{
	struct pageqos_cache *cache = pageqos_cache_of(folio_memcg(folio));
	struct pageqos_entry *entry;

	guard(rcu)();
	entry = cache ? pageqos_entry_find(cache, folio) : NULL;
	if (!entry)
		return;
	/* From the end, since each goes right behind the head. */
	for (int i = (1 << old_order) - (1 << new_order); i > 0; i -= 1 << new_order)
		inherit(cache, entry, folio_page(folio, i), new_order);

	guard(spinlock_irqsave)(&cache->lock);
	/* One that has gone leaves its queue with the order that it has there. */
	if (atomic_read(&entry->flags) & PAGEQOS_ENTRY_GONE)
		return;
	if (!list_empty(&entry->link))
		cache->pages[entry->queue] -= pageqos_entry_pages(entry) - (1 << new_order);
	entry->order = new_order;
}
