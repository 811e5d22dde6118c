// SPDX-License-Identifier: GPL-2.0
/*
 * Tells a cgroup's policy of hits, misses and evictions, and asks it for victims.
 */

#include <linux/bitfield.h>
#include <linux/cgroup.h>
#include <linux/hash.h>
#include <linux/mm.h>
#include <linux/mm_inline.h>
#include <linux/pagevec.h>
#include <linux/swap.h>
#include <trace/events/pageqos.h>

#include "../internal.h"
#include "counters.h"
#include "group.h"
#include "policy.h"
#include "policy-folios.h"
#include "policy-queues.h"

/* The fields of the token in an evicted folio's shadow entry. */
#define TOKEN_SPAN GENMASK(15, 0)
#define TOKEN_NOTE GENMASK(23, 16)
#define TOKEN_OWNER GENMASK(31, 24)
#define TOKEN_WAS_HIT BIT(32)

/* What one cgroup or policy left in a shadow entry means nothing to another. */
static u8 owner_of(struct mem_cgroup *memcg, const struct pageqos_policy *policy)
{
	return hash_32(mem_cgroup_id(memcg) << 8 | policy->name[0], 8);
}

/* As workingset_refault() does for a recent one: pressure stall information and swap go by this. */
static void note_refault(struct folio *folio, bool was_hit)
{
	lruvec_stat_mod_folio(folio, WORKINGSET_ACTIVATE_FILE, folio_nr_pages(folio));
	if (!was_hit)
		return;
	folio_set_workingset(folio);
	lruvec_stat_mod_folio(folio, WORKINGSET_RESTORE_FILE, folio_nr_pages(folio));
	if (!lru_gen_enabled())
		lru_note_cost_refault(folio);
}

void __pageqos_folio_added(struct folio *folio, unsigned long token, gfp_t gfp)
{
	struct mem_cgroup *memcg = folio_memcg(folio);
	const struct pageqos_policy *policy = pageqos_policy_of(memcg);
	struct pageqos_shadow shadow = {};

	if (!policy)
		return;
	if (FIELD_GET(TOKEN_OWNER, token) == owner_of(memcg, policy)) {
		shadow.span = FIELD_GET(TOKEN_SPAN, token);
		shadow.note = FIELD_GET(TOKEN_NOTE, token);
	}
	if (pageqos_track(folio, shadow, PAGEQOS_UNREAD, gfp) && !(gfp & __GFP_WRITE))
		note_refault(folio, token & TOKEN_WAS_HIT);
}

bool __pageqos_folio_evicted(struct folio *folio, unsigned long *token)
{
	struct pageqos_entry *entry = pageqos_entry_of(folio);
	struct mem_cgroup *memcg = folio_memcg(folio);
	const struct pageqos_policy *policy = entry ? pageqos_policy_of(memcg) : NULL;
	struct pageqos_shadow shadow;
	int hits;

	if (!policy)
		return false;
	*token = PAGEQOS_TOKEN | FIELD_PREP(TOKEN_OWNER, owner_of(memcg, policy));

	guard(spinlock_irqsave)(&memcg->pageqos->cache->lock);
	hits = READ_ONCE(entry->hits);
	/* Read-ahead that was never read has earned nothing for its next stay. */
	if (!entry->folio || !entry->uses || hits == PAGEQOS_UNREAD)
		return true;
	shadow = policy->evict(memcg->pageqos->cache, entry);
	*token |= FIELD_PREP(TOKEN_NOTE, shadow.note) | FIELD_PREP(TOKEN_SPAN, shadow.span);
	if (hits || entry->queue % PAGEQOS_SPENT)
		*token |= TOKEN_WAS_HIT;
	return true;
}

bool __pageqos_folio_hit(struct folio *folio)
{
	struct pageqos_entry *entry = pageqos_entry_of(folio);
	int hits = entry ? READ_ONCE(entry->hits) : S8_MAX;

	if (hits < S8_MAX)
		WRITE_ONCE(entry->hits, hits + 1);
	return entry;
}

/* A reader may still be within a folio that it will not come back to, until this many followed. */
#define SPENT_GRACE_PAGES 1024

/* The caller has a reference, which keeps the folio in its cgroup. */
static void demote(struct folio *folio, struct pageqos_entry *entry, unsigned int queue, bool first)
{
	struct pageqos_cache *cache;

	guard(rcu)();
	cache = folio_memcg_rcu(folio) ? READ_ONCE(folio_memcg_rcu(folio)->pageqos->cache) : NULL;
	if (!cache)
		return;

	guard(spinlock_irqsave)(&cache->lock);
	/* It may have been migrated or taken, and the entry be another cache's by now. */
	if (!folio_memcg_rcu(folio) || folio_memcg_rcu(folio)->pageqos->cache != cache ||
	    !entry->folio || list_empty(&entry->link))
		return;
	WRITE_ONCE(entry->hits, 0);
	pageqos_requeue(cache, entry, queue);
	if (!first) {
		entry->uses = queue != PAGEQOS_SPENT;
	} else {
		entry->stamp -= SPENT_GRACE_PAGES;
		list_move(&entry->link, &cache->queues[folio_nid(folio)][queue]);
	}
}

/* A stream's read is no hit. What the stream brought in gets no credit for an earlier stay. */
bool __pageqos_folio_streamed(struct file *file, struct folio *folio)
{
	struct pageqos_entry *entry = pageqos_entry_of(folio);

	if (!entry || READ_ONCE(entry->hits) != PAGEQOS_UNREAD)
		return entry;
	if (file->f_mode & FMODE_NOREUSE)
		demote(folio, entry, PAGEQOS_SPENT, false);
	else if (READ_ONCE(entry->queue))
		demote(folio, entry, 0, false);
	WRITE_ONCE(entry->hits, 0);
	return true;
}

void __pageqos_folio_spent(struct folio *folio)
{
	struct pageqos_entry *entry = pageqos_entry_of(folio);

	if (entry && READ_ONCE(entry->hits) <= 0)
		demote(folio, entry, PAGEQOS_SPENT, true);
}

static struct pageqos_entry *step(const struct pageqos_policy *policy, struct pageqos_cache *cache,
				  int nid, bool *is_empty)
{
	struct pageqos_entry *spent = pageqos_oldest(cache, nid, PAGEQOS_SPENT, PAGEQOS_SPENT);
	bool has_others = pageqos_oldest(cache, nid, 0, PAGEQOS_QUEUES - 1);

	*is_empty = !spent && !has_others;
	if (!spent || (has_others && cache->clock - spent->stamp < SPENT_GRACE_PAGES))
		return has_others ? policy->step(cache, nid) : NULL;
	if (!pageqos_take_hits(spent))
		return spent;
	spent->uses = max_t(u8, spent->uses, 1);
	pageqos_requeue(cache, spent, 0);
	return NULL;
}

/* A clock may go all the way round before it finds a victim, and interrupts are off meanwhile. */
#define STEPS_PER_LOCK 128

/* Takes victims off their queues, with a reference each. Returns their pages. */
static unsigned long pick(const struct pageqos_policy *policy, struct pageqos_cache *cache, int nid,
			  unsigned long wanted, struct folio_batch *victims, bool *is_empty)
{
	unsigned long pages = 0;

	guard(spinlock_irq)(&cache->lock);
	for (int i = 0; i < STEPS_PER_LOCK && pages < wanted && folio_batch_space(victims); i++) {
		struct pageqos_entry *entry = step(policy, cache, nid, is_empty);

		if (*is_empty)
			break;
		if (!entry)
			continue;
		pages += pageqos_entry_pages(entry);
		/* If that fails, it is being freed, migrated or split. */
		if (folio_try_get(entry->folio)) {
			pageqos_dequeue(cache, entry);
			folio_batch_add(victims, entry->folio);
		} else {
			pageqos_requeue(cache, entry, entry->queue);
		}
	}
	return pages;
}

void pageqos_folio_kept(struct mem_cgroup *memcg, struct folio *folio)
{
	struct pageqos_entry *entry = pageqos_entry_of(folio);
	struct pageqos_cache *cache = memcg->pageqos->cache;
	unsigned int queue;

	if (!entry)
		return;
	guard(spinlock_irq)(&cache->lock);
	/* With the caller's reference, the folio cannot have gone to another cache. */
	if (!entry->folio || !list_empty(&entry->link))
		return;
	if (!pageqos_policy_of(memcg)) {
		pageqos_untrack(cache, entry);
		return;
	}
	/*
	 * A read through a mapping shows only in that reclaim leaves the folio alone. Any other
	 * folio that cannot be freed moves up a queue, so that it does not block those that can.
	 */
	queue = entry->queue % PAGEQOS_SPENT;
	if (folio_mapped(folio))
		WRITE_ONCE(entry->hits, READ_ONCE(entry->hits) != PAGEQOS_UNREAD);
	else
		queue = min(queue + 1, PAGEQOS_QUEUES - 1U);
	entry->uses = max_t(u8, entry->uses, 1);
	pageqos_enqueue(cache, entry, queue);
}

static bool isolate(struct folio *folio, int highest_zone, struct list_head *list)
{
	bool was_active;

	if (folio_zonenum(folio) > highest_zone || folio_test_unevictable(folio) ||
	    !folio_isolate_lru(folio))
		return false;

	/* The LRU's own aging may have found it in use through a mapping, and cleared the sign. */
	was_active = folio_test_clear_active(folio);
	if (lru_gen_enabled())
		folio_clear_referenced(folio);
	if (folio_test_unevictable(folio) || (was_active && folio_mapped(folio))) {
		folio_putback_lru(folio);
		return false;
	}
	list_add_tail(&folio->lru, list);
	return true;
}

/* Untracked pages may be an eighth of the tracked, so that a few do not turn the policy off. */
#define UNTRACKED_DIVISOR 8

/*
 * Only the LRU can reclaim what is on its lists and is not tracked: lazily freed memory, collapsed
 * huge pages, and folios that were missed when the policy was set, or for lack of memory.
 */
static bool has_many_untracked(struct mem_cgroup *memcg, struct pageqos_cache *cache)
{
	/* An estimate will do. */
	unsigned long pages = data_race(pageqos_cache_pages(cache) + cache->pages[PAGEQOS_SPENT]);

	return pageqos_file_pages(memcg) > pages + pages / UNTRACKED_DIVISOR;
}

/* After this many holds of the lock, reclaim goes on with what has been found. */
#define LOCKS_PER_CALL 256

unsigned long __pageqos_isolate(struct mem_cgroup *memcg, int nid, int highest_zone,
				unsigned long wanted, struct list_head *list)
{
	struct pageqos_cache *cache = memcg ? READ_ONCE(memcg->pageqos->cache) : NULL;
	const struct pageqos_policy *policy = cache ? pageqos_policy_of(memcg) : NULL;
	struct folio_batch victims;
	unsigned long pages = 0;
	bool is_empty = false;

	if (!policy || has_many_untracked(memcg, cache))
		return 0;

	lru_add_drain();
	folio_batch_init(&victims);
	for (int i = 0; i < LOCKS_PER_CALL && pages < wanted && !is_empty; i++) {
		pages += pick(policy, cache, nid, wanted - pages, &victims, &is_empty);
		for (unsigned int j = 0; j < folio_batch_count(&victims); j++) {
			if (!isolate(victims.folios[j], highest_zone, list))
				pageqos_folio_kept(memcg, victims.folios[j]);
			folio_put(victims.folios[j]);
		}
		folio_batch_reinit(&victims);
		cond_resched();
	}

	if (pages) {
		pageqos_count(memcg->pageqos, PAGEQOS_VICTIMS, pages);
		trace_pageqos_evict(cgroup_id(memcg->css.cgroup), policy->name, pages);
	}
	return is_empty ? pages : max(pages, wanted);
}
