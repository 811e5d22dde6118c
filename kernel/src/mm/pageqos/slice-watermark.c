// SPDX-License-Identifier: GPL-2.0
/*
 * Takes a slice that has passed a claim's high watermark down to its low one. Each claim has a
 * worker, which finds the slice's folios on the LRU lists of the claiming cgroup.
 */

#include <linux/mm.h>
#include <linux/mm_inline.h>
#include <linux/rmap.h>
#include <linux/swap.h>

#include "../internal.h"
#include "counters.h"
#include "lru-walk.h"
#include "slice-watermark.h"

static bool belongs(struct folio *folio, const struct pageqos_slice *slice)
{
	struct address_space *mapping;

	/* Inodes are freed after a grace period. */
	guard(rcu)();
	mapping = READ_ONCE(folio->mapping);
	return mapping && !((unsigned long)mapping & PAGE_MAPPING_FLAGS) &&
	       pageqos_slice_id(mapping) == slice->id;
}

/* The first pass spares what has been used, and takes away second chances. */
static bool was_used(struct folio *folio, bool is_first_pass)
{
	unsigned long vm_flags;

	return folio_test_clear_referenced(folio) || (folio_test_active(folio) && is_first_pass) ||
	       (folio_mapped(folio) && folio_referenced(folio, false, NULL, &vm_flags));
}

/* Leaves the batch empty. Returns the pages that were freed. */
static unsigned long evict_batch(struct pageqos_claim *claim, struct folio_batch *batch,
				 long wanted, bool is_first_pass)
{
	struct pageqos_slice *slice = claim->slice;
	unsigned long evicted;
	LIST_HEAD(victims);

	for (unsigned int i = 0; i < folio_batch_count(batch) && wanted > 0; i++) {
		struct folio *folio = batch->folios[i];

		if (!belongs(folio, slice) || folio_test_unevictable(folio))
			continue;
		if (folio_test_dirty(folio) || folio_test_writeback(folio)) {
			claim->evictor.dirty_pages += folio_nr_pages(folio);
			continue;
		}
		if (was_used(folio, is_first_pass) || !folio_isolate_lru(folio))
			continue;
		/* It may have been locked into memory meanwhile. */
		if (folio_test_unevictable(folio)) {
			folio_putback_lru(folio);
			continue;
		}
		list_add(&folio->lru, &victims);
		wanted -= folio_nr_pages(folio);
	}
	folios_put(batch);
	evicted = reclaim_pages(&victims);
	if (evicted) {
		atomic_long_add(evicted, &slice->evicted_pages);
		this_cpu_add(pageqos_events[PAGEQOS_EVICTED], evicted);
	}
	return evicted;
}

static long excess_pages(const struct pageqos_claim *claim)
{
	if (READ_ONCE(claim->evictor.must_stop) || !pageqos_is_on(slices))
		return 0;
	return atomic_long_read(&claim->slice->pages) - (long)claim->low;
}

/* What has spilled to other nodes goes first. */
static unsigned long evict_from(struct pageqos_claim *claim, struct mem_cgroup *memcg,
				bool is_first_pass)
{
	struct pageqos_lru_walk walk;
	struct folio_batch batch;
	unsigned long evicted = 0;

	folio_batch_init(&batch);
	pageqos_lru_walk_start(&walk, memcg, claim->slice->node);
	while (excess_pages(claim) > 0 && pageqos_lru_walk_next(&walk, &batch))
		evicted += evict_batch(claim, &batch, excess_pages(claim), is_first_pass);
	pageqos_lru_walk_stop(&walk);
	return evicted;
}

/*
 * A claim on a shared directory must not evict what other cgroups hold of it. What a removed cgroup
 * has left is nobody's, but finding it takes a walk over all cgroups, and so comes last.
 */
static unsigned long evict_pass(struct pageqos_claim *claim, bool is_first_pass, bool of_removed)
{
	struct mem_cgroup *root = of_removed ? NULL : claim->memcg, *memcg = NULL;
	unsigned long evicted = 0;

	claim->evictor.dirty_pages = 0;
	while (excess_pages(claim) > 0 && (memcg = mem_cgroup_iter(root, memcg, NULL))) {
		if (!of_removed || !mem_cgroup_online(memcg))
			evicted += evict_from(claim, memcg, is_first_pass);
		cond_resched();
	}
	mem_cgroup_iter_break(root, memcg);
	return evicted;
}

static unsigned long evict_twice(struct pageqos_claim *claim, bool of_removed)
{
	unsigned long evicted = evict_pass(claim, true, of_removed);

	return evicted + evict_pass(claim, false, of_removed);
}

/* The worker rests this many times as long as it has worked, which bounds a tenant's use of it. */
#define REST_FACTOR 3

/* What a run has left may be dirty, or not its own. The wait doubles up to half a minute. */
#define RETRY_JIFFIES (HZ / 2)
#define RETRY_DOUBLINGS_MAX 6U

/* Its work grows with all removed cgroups, so a search that fails gets a hundredth of a CPU. */
#define REMOVED_REST_FACTOR 100

/* Returns the pages evicted. An excess that the cgroup's own dirty pages explain is not sought. */
static unsigned long evict_removed(struct pageqos_claim *claim)
{
	u64 start = get_jiffies_64(), rest = RETRY_JIFFIES << RETRY_DOUBLINGS_MAX;
	unsigned long evicted;

	if (excess_pages(claim) <= claim->evictor.dirty_pages ||
	    time_before64(start, claim->evictor.removed_jiffies))
		return 0;
	evicted = evict_twice(claim, true);
	if (excess_pages(claim) > 0)
		claim->evictor.removed_jiffies =
			start + max(rest, (get_jiffies_64() - start) * REMOVED_REST_FACTOR);
	return evicted;
}

static void evict(struct work_struct *work)
{
	struct pageqos_claim *claim = container_of(work, struct pageqos_claim, evictor.work.work);
	unsigned long evicted, rest, start = jiffies;

	if (atomic_long_read(&claim->slice->pages) <= (long)claim->high || !pageqos_is_on(slices))
		return;
	evicted = evict_twice(claim, false);
	rest = max((jiffies - start) * REST_FACTOR, 1UL);
	evicted += evict_removed(claim);

	if (evicted >= SWAP_CLUSTER_MAX || excess_pages(claim) <= 0)
		claim->evictor.failures = 0;
	else
		rest += RETRY_JIFFIES << min(claim->evictor.failures++, RETRY_DOUBLINGS_MAX);
	/* This also puts off a run that was asked for meanwhile. */
	mod_delayed_work(system_unbound_wq, &claim->evictor.work, rest);
}

void pageqos_init_evictor(struct pageqos_claim *claim)
{
	INIT_DELAYED_WORK(&claim->evictor.work, evict);
}

void pageqos_wake_evictors(struct pageqos_slice *slice)
{
	struct pageqos_claim *claim;

	guard(rcu)();
	list_for_each_entry_rcu(claim, &slice->claims, slice_link)
		if (atomic_long_read(&slice->pages) > (long)claim->high &&
		    !delayed_work_pending(&claim->evictor.work))
			queue_delayed_work(system_unbound_wq, &claim->evictor.work, 0);
}

void pageqos_stop_evictor(struct pageqos_claim *claim)
{
	WRITE_ONCE(claim->evictor.must_stop, true);
	disable_delayed_work_sync(&claim->evictor.work);
}
