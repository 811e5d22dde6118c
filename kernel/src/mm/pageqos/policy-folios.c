// SPDX-License-Identifier: GPL-2.0
/*
 * Keeps the entries of a cgroup's folios in step with the folios. An entry is tracked only while
 * its folio is charged to that cgroup, so under the cache's lock a queued folio is not yet free.
 */

#include <linux/gfp.h>
#include <linux/slab.h>
#include <linux/xarray.h>

#include "../internal.h"
#include "policy.h"
#include "policy-folios.h"
#include "policy-queues.h"

#define TABLE_ENTRIES (PAGE_SIZE / sizeof(struct pageqos_entry))

bool pageqos_is_tracking __read_mostly;

/* Tables of a page of entries, by frame number. Each is made when first needed, and never freed. */
static DEFINE_XARRAY_FLAGS(tables, XA_FLAGS_LOCK_IRQ);

struct pageqos_entry *pageqos_entry_of(struct folio *folio)
{
	unsigned long pfn = folio_pfn(folio);
	struct pageqos_entry *table = xa_load(&tables, pfn / TABLE_ENTRIES);

	/* Pairs with the release in pageqos_untrack(). */
	return table && smp_load_acquire(&table[pfn % TABLE_ENTRIES].folio) ?
		       &table[pfn % TABLE_ENTRIES] : NULL;
}

static struct pageqos_entry *make_entry(struct page *page, gfp_t gfp)
{
	unsigned long pfn = page_to_pfn(page), flags;
	struct pageqos_entry *table = xa_load(&tables, pfn / TABLE_ENTRIES), *old;

	if (table)
		return &table[pfn % TABLE_ENTRIES];

	table = kzalloc_node(PAGE_SIZE, gfp, page_to_nid(page));
	if (!table)
		return NULL;
	xa_lock_irqsave(&tables, flags);
	old = __xa_cmpxchg(&tables, pfn / TABLE_ENTRIES, NULL, table, gfp);
	xa_unlock_irqrestore(&tables, flags);
	if (old) {
		kfree(table);
		table = old;
	}
	return xa_is_err(table) ? NULL : &table[pfn % TABLE_ENTRIES];
}

void pageqos_untrack(struct pageqos_cache *cache, struct pageqos_entry *entry)
{
	pageqos_dequeue(cache, entry);
	/* Whoever sees this may free the folio, and another cgroup may then use the entry. */
	smp_store_release(&entry->folio, NULL);
}

bool pageqos_track(struct folio *folio, struct pageqos_shadow shadow, int hits, gfp_t gfp)
{
	struct mem_cgroup *memcg = folio_memcg(folio);
	const struct pageqos_policy *policy;
	struct pageqos_cache *cache;
	struct pageqos_entry *entry;

	if (!pageqos_policy_of(memcg))
		return false;
	/* These are small, and are not worth an OOM kill or the reserves. */
	gfp = (gfp & (__GFP_RECLAIM | __GFP_IO | __GFP_FS)) | __GFP_NORETRY | __GFP_NOWARN |
	      __GFP_NOMEMALLOC;
	cache = pageqos_cache_make(memcg->pageqos, gfp);
	entry = cache ? make_entry(&folio->page, gfp) : NULL;
	if (!entry)
		return false;

	/* Under the lock, so that the worker for a policy that has just gone finds the entry. */
	guard(spinlock_irqsave)(&cache->lock);
	policy = pageqos_policy_of(memcg);
	if (!policy || entry->folio)
		return false;
	entry->order = folio_order(folio);
	entry->uses = 1;
	WRITE_ONCE(entry->hits, hits);
	WRITE_ONCE(entry->folio, folio);
	cache->clock += pageqos_entry_pages(entry);
	pageqos_enqueue(cache, entry, policy->admit(cache, entry, shadow));
	return entry->uses > 1;
}

void __pageqos_folio_uncharged(struct folio *folio, struct mem_cgroup *memcg)
{
	struct pageqos_cache *cache = READ_ONCE(memcg->pageqos->cache);
	struct pageqos_entry *entry = cache ? pageqos_entry_of(folio) : NULL;

	if (!entry)
		return;
	guard(spinlock_irqsave)(&cache->lock);
	if (entry->folio)
		pageqos_untrack(cache, entry);
}

/*
 * @page becomes a folio with the history of @source's, and its place if they are on one node. That
 * one is locked, and the caller may hold a mapping's lock.
 */
static void inherit(struct pageqos_group *group, struct pageqos_entry *source, struct page *page,
		    unsigned int order)
{
	struct pageqos_entry *entry = make_entry(page, __GFP_NOWARN | __GFP_NOMEMALLOC);
	struct pageqos_cache *cache = group->cache;

	if (!entry)
		return;

	guard(spinlock_irqsave)(&cache->lock);
	if (!source->folio || entry->folio)
		return;
	entry->order = order;
	entry->uses = source->uses;
	WRITE_ONCE(entry->hits, READ_ONCE(source->hits));
	WRITE_ONCE(entry->folio, (struct folio *)page);
	pageqos_enqueue(cache, entry, source->queue);
	if (!list_empty(&source->link) && page_to_nid(page) == folio_nid(source->folio)) {
		list_move(&entry->link, &source->link);
		entry->stamp = source->stamp;
	}
}

void __pageqos_folio_replaced(struct folio *old, struct folio *new)
{
	struct pageqos_entry *entry = pageqos_entry_of(old);

	if (!entry)
		return;
	inherit(folio_memcg(old)->pageqos, entry, &new->page, folio_order(new));
	__pageqos_folio_uncharged(old, folio_memcg(old));
}

void __pageqos_folio_split(struct folio *folio, unsigned int old_order, unsigned int new_order)
{
	struct pageqos_entry *entry = pageqos_entry_of(folio);
	struct pageqos_group *group;

	if (!entry)
		return;
	group = folio_memcg(folio)->pageqos;
	/* From the end, since each goes right behind the head. */
	for (int i = (1 << old_order) - (1 << new_order); i > 0; i -= 1 << new_order)
		inherit(group, entry, folio_page(folio, i), new_order);

	guard(spinlock_irqsave)(&group->cache->lock);
	if (!entry->folio)
		return;
	if (!list_empty(&entry->link))
		group->cache->pages[entry->queue] -= pageqos_entry_pages(entry) - (1 << new_order);
	entry->order = new_order;
}
