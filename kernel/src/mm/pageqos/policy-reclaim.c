// SPDX-License-Identifier: GPL-2.0
/*
 * Tells a cgroup's policy of hits, misses and evictions, and asks it for victims.
 */

#include <linux/bitfield.h>
#include <linux/cgroup.h>
#include <linux/hash.h>
#include <linux/mm.h>
#include <linux/mm_inline.h>
#include <linux/pageqos/policy.h>
#include <linux/pagevec.h>
#include <linux/swap.h>
#include <trace/events/pageqos.h>

#include "../internal.h"
#include "counters.h"
#include "group.h"
#include "policy-entries.h"
#include "policy-folios.h"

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

/* Under RCU. The caller has a reference to @folio, or has frozen it. */
static struct pageqos_entry *entry_of(struct folio *folio, struct pageqos_cache **cache)
{
	*cache = folio_test_swapbacked(folio) ? NULL : pageqos_cache_of(folio_memcg_check(folio));
	return *cache ? pageqos_entry_find(*cache, folio) : NULL;
}

/* What the LRU evicts gets the LRU's own shadow entry. */
bool __pageqos_folio_evicted(struct folio *folio, unsigned long *token)
{
	const struct pageqos_policy *policy;
	struct pageqos_shadow shadow;
	struct pageqos_cache *cache;
	struct pageqos_entry *entry;

	guard(rcu)();
	entry = entry_of(folio, &cache);
	policy = entry ? pageqos_policy_of(cache->memcg) : NULL;
	if (!policy || !(atomic_read_acquire(&entry->flags) & PAGEQOS_ENTRY_PICKED))
		return false;

	/* These change only if it was kept before, and that is carried out just now. */
	shadow = data_race(pageqos_entry_shadow(entry));
	*token = PAGEQOS_TOKEN | FIELD_PREP(TOKEN_OWNER, owner_of(cache->memcg, policy)) |
		 FIELD_PREP(TOKEN_NOTE, shadow.note) | FIELD_PREP(TOKEN_SPAN, shadow.span);
	/* So does its queue. */
	if (shadow.note && (READ_ONCE(entry->hits) || data_race(+entry->queue) % PAGEQOS_SPENT))
		*token |= TOKEN_WAS_HIT;
	return true;
}

void __pageqos_folio_hit(struct folio *folio)
{
	struct pageqos_cache *cache;
	struct pageqos_entry *entry;
	int hits;

	guard(rcu)();
	entry = entry_of(folio, &cache);
	hits = entry ? READ_ONCE(entry->hits) : S8_MAX;
	if (hits < S8_MAX)
		WRITE_ONCE(entry->hits, hits + 1);
}

/* A stream's read is no hit. What the stream brought in gets no credit for an earlier stay. */
bool __pageqos_folio_streamed(struct file *file, struct folio *folio)
{
	bool is_once = READ_ONCE(file->f_mode) & FMODE_NOREUSE;
	struct pageqos_cache *cache;
	struct pageqos_entry *entry;

	guard(rcu)();
	entry = entry_of(folio, &cache);
	if (!entry || READ_ONCE(entry->hits) != PAGEQOS_UNREAD)
		return entry;
	WRITE_ONCE(entry->hits, 0);
	if (is_once || READ_ONCE(entry->note))
		pageqos_entry_request(cache, entry, is_once ? PAGEQOS_NOREUSE : PAGEQOS_STREAMED);
	return true;
}

void __pageqos_folio_spent(struct folio *folio)
{
	struct pageqos_cache *cache;
	struct pageqos_entry *entry;

	guard(rcu)();
	entry = entry_of(folio, &cache);
	if (entry && READ_ONCE(entry->hits) <= 0)
		pageqos_entry_request(cache, entry, PAGEQOS_GO_FIRST);
}

static struct pageqos_entry *step(const struct pageqos_policy *policy, struct pageqos_cache *cache,
				  int nid, bool *is_empty)
{
	struct pageqos_entry *spent = pageqos_oldest(cache, nid, PAGEQOS_SPENT, PAGEQOS_SPENT);
	bool has_others = pageqos_oldest(cache, nid, 0, PAGEQOS_QUEUES - 1);

	*is_empty = !spent && !has_others;
	if (!spent || (has_others && cache->clock - spent->stamp < PAGEQOS_SPENT_GRACE_PAGES))
		return has_others ? policy->step(cache, nid) : NULL;
	if (!pageqos_take_hits(spent))
		return spent;
	spent->uses = max_t(u8, spent->uses, 1);
	pageqos_requeue(cache, spent, 0);
	return NULL;
}

/* A clock may go all the way round before it finds a victim, and interrupts are off meanwhile. */
#define STEPS_PER_LOCK 128

/* The history is written now, so that freeing the folio takes no lock. */
static void make_victim(const struct pageqos_policy *policy, struct pageqos_cache *cache,
			struct pageqos_entry *entry)
{
	/* Read-ahead that was never read has earned nothing for its next stay. */
	bool has_history = entry->uses && READ_ONCE(entry->hits) != PAGEQOS_UNREAD;

	pageqos_dequeue(cache, entry);
	pageqos_entry_set_shadow(entry, has_history ? policy->evict(cache, entry) :
						      (struct pageqos_shadow){});
	/* Pairs with the acquire in __pageqos_folio_evicted(). */
	atomic_fetch_or_release(PAGEQOS_ENTRY_PICKED, &entry->flags);
}

/*
 * Takes victims off their queues, with a reference each, and returns their pages. A folio may leave
 * the cgroup at any time until it has that reference, so the caller has to look it up again.
 */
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
		if (atomic_read(&entry->flags) & PAGEQOS_ENTRY_GONE) {
			pageqos_dequeue(cache, entry);
			continue;
		}
		pages += pageqos_entry_pages(entry);
		/* If that fails, it is being freed, migrated or split. */
		if (folio_try_get(entry->folio)) {
			make_victim(policy, cache, entry);
			folio_batch_add(victims, entry->folio);
		} else {
			pageqos_requeue(cache, entry, entry->queue);
		}
	}
	return pages;
}

static bool is_victim(struct pageqos_cache *cache, struct folio *folio)
{
	struct pageqos_entry *entry;

	guard(rcu)();
	entry = pageqos_entry_find(cache, folio);
	return entry && (atomic_read(&entry->flags) & PAGEQOS_ENTRY_PICKED);
}

void pageqos_folio_kept(struct mem_cgroup *memcg, struct folio *folio)
{
	struct pageqos_cache *cache = pageqos_cache_of(memcg);
	struct pageqos_entry *entry;

	guard(rcu)();
	entry = pageqos_entry_find(cache, folio);
	if (entry)
		pageqos_entry_request(cache, entry,
				      folio_mapped(folio) ? PAGEQOS_KEPT_MAPPED : PAGEQOS_KEPT);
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

bool pageqos_has_policy(struct mem_cgroup *memcg)
{
	return pageqos_cache_of(memcg) && pageqos_policy_of(memcg);
}

/* The multi-gen LRU goes on to the next cgroup after about a generation, which is this part. */
#define TURN_DIVISOR MAX_NR_GENS

bool pageqos_ends_turn(struct lruvec *lruvec, unsigned long scanned)
{
	struct pageqos_cache *cache = pageqos_cache_of(lruvec_memcg(lruvec));
	atomic_long_t *pages = &cache->nodes[lruvec_pgdat(lruvec)->node_id].turn_pages;
	unsigned long turn = pageqos_lruvec_file_pages(lruvec) / TURN_DIVISOR;

	if (atomic_long_add_return(scanned, pages) < turn)
		return false;
	atomic_long_set(pages, 0);
	return true;
}

/* Draining reads a cache line of each CPU. When that has not helped, it is left for this long. */
#define DRAIN_BACKOFF_JIFFIES (HZ / 10)

/* Whether the queues have most of the cgroup's folios, once the CPUs' batches are in them. */
static bool tracks_most(struct pageqos_cache *cache)
{
	pageqos_cache_drain(cache);
	if (!pageqos_has_many_untracked(cache))
		return true;
	if (jiffies - READ_ONCE(cache->drained_in_vain_jiffies) < DRAIN_BACKOFF_JIFFIES)
		return false;
	pageqos_cache_drain_all(cache);
	if (!pageqos_has_many_untracked(cache))
		return true;
	WRITE_ONCE(cache->drained_in_vain_jiffies, jiffies);
	return false;
}

/* After this many holds of the lock, reclaim goes on with what has been found. */
#define LOCKS_PER_CALL 256

unsigned long __pageqos_isolate(struct mem_cgroup *memcg, int nid, int highest_zone,
				unsigned long wanted, struct list_head *list)
{
	struct pageqos_cache *cache = pageqos_cache_of(memcg);
	const struct pageqos_policy *policy = cache ? pageqos_policy_of(memcg) : NULL;
	struct folio_batch victims;
	unsigned long pages = 0;
	bool is_empty = false;

	if (!policy || !tracks_most(cache))
		return 0;

	lru_add_drain();
	folio_batch_init(&victims);
	for (int i = 0; i < LOCKS_PER_CALL && pages < wanted && !is_empty; i++) {
		pages += pick(policy, cache, nid, wanted - pages, &victims, &is_empty);
		for (unsigned int j = 0; j < folio_batch_count(&victims); j++) {
			if (is_victim(cache, victims.folios[j]) &&
			    !isolate(victims.folios[j], highest_zone, list))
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
	/* The head of a queue may be all locked into memory, or in a zone that is of no use. */
	if (list_empty(list))
		return 0;
	return is_empty ? pages : max(pages, wanted);
}
