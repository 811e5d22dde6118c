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
	return folio_test_clear_referenced(folio) || (folio_test_active(folio) && is_first_pass);
}

/*
 * The same for what shows only once the folio is isolated. A folio that is put back may come again
 * in this pass, and the multi-gen LRU has by then also taken the signs from its neighbours.
 */
static bool was_touched(struct folio *folio, bool is_first_pass)
{
	unsigned long vm_flags;

	if (folio_test_active(folio) && is_first_pass && folio_mapped(folio))
		return true;
	if (!folio_mapped(folio) || !folio_referenced(folio, false, NULL, &vm_flags))
		return false;
	folio_set_referenced(folio);
	/* This makes those neighbours active. */
	lru_add_drain();
	return true;
}

/* Leaves the batch empty. Returns the pages that were freed. */
static unsigned long evict_batch(struct pageqos_slice *slice, struct folio_batch *batch,
				 long wanted, bool is_first_pass)
{
	unsigned long evicted;
	LIST_HEAD(victims);

	for (unsigned int i = 0; i < folio_batch_count(batch) && wanted > 0; i++) {
		struct folio *folio = batch->folios[i];

		if (!belongs(folio, slice) || folio_test_unevictable(folio) ||
		    folio_test_dirty(folio) || folio_test_writeback(folio) ||
		    was_used(folio, is_first_pass) || !folio_isolate_lru(folio))
			continue;
		/* It may have been locked into memory meanwhile. */
		if (folio_test_unevictable(folio) || was_touched(folio, is_first_pass)) {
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

/* A run is over once it has been at the low watermark, or a later pass would take what is new. */
static long excess_pages(struct pageqos_claim *claim)
{
	long pages = atomic_long_read(&claim->slice->pages) - (long)claim->low;

	if (pages <= 0 || READ_ONCE(claim->evictor.must_stop) || !pageqos_is_on(slices))
		claim->evictor.is_over = true;
	return claim->evictor.is_over ? 0 : pages;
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
		evicted += evict_batch(claim->slice, &batch, excess_pages(claim), is_first_pass);
	pageqos_lru_walk_stop(&walk);
	return evicted;
}

/*
 * A claim on a shared directory must not evict what other cgroups hold of it. What a removed cgroup
 * has left is nobody's, and finding it takes a walk over all cgroups.
 */
static unsigned long evict_pass(struct pageqos_claim *claim, bool is_first_pass, bool of_removed)
{
	struct mem_cgroup *root = of_removed ? NULL : claim->memcg, *memcg = NULL;
	unsigned long evicted = 0;

	while (excess_pages(claim) > 0 && (memcg = mem_cgroup_iter(root, memcg, NULL))) {
		if (!of_removed || !mem_cgroup_online(memcg))
			evicted += evict_from(claim, memcg, is_first_pass);
		cond_resched();
	}
	mem_cgroup_iter_break(root, memcg);
	return evicted;
}

/* The worker rests this many times as long as it has worked, which bounds a tenant's use of it. */
#define REST_FACTOR 3

/* What a run has left may be dirty, or not its own. The wait doubles up to half a minute. */
#define RETRY_JIFFIES (HZ / 2)
#define RETRY_DOUBLINGS_MAX 6U

/* A search among the removed cgroups grows with them. One that fails gets a hundredth of a CPU. */
#define REMOVED_REST_FACTOR 100

static void evict(struct work_struct *work)
{
	struct pageqos_claim *claim = container_of(work, struct pageqos_claim, evictor.work.work);
	unsigned long evicted = 0, of_removed = 0, worked, rest;
	u64 start = get_jiffies_64();
	bool searches = time_after_eq64(start, claim->evictor.removed_jiffies);

	if (atomic_long_read(&claim->slice->pages) <= (long)claim->high || !pageqos_is_on(slices))
		return;
	claim->evictor.is_over = false;
	/*
	 * What removed cgroups have left goes first, or it would keep the slice from the living.
	 * It gets one more pass, or having been read once would let it outlast new read-ahead.
	 */
	of_removed += searches ? evict_pass(claim, true, true) : 0;
	for (int pass = 0; pass < 2; pass++) {
		of_removed += searches ? evict_pass(claim, pass == 0, true) : 0;
		evicted += evict_pass(claim, pass == 0, false);
	}
	evicted += of_removed;

	worked = get_jiffies_64() - start;
	if (searches && of_removed < SWAP_CLUSTER_MAX)
		claim->evictor.removed_jiffies =
			start + max_t(u64, worked * REMOVED_REST_FACTOR,
				      RETRY_JIFFIES << RETRY_DOUBLINGS_MAX);
	rest = max(worked * REST_FACTOR, 1UL);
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
