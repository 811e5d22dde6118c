// SPDX-License-Identifier: GPL-2.0
/*
 * Takes a slice that has passed its high watermark down to its low one. No list has a slice's
 * folios, so a clock hand goes over the frames of the slice's node, and then over the others.
 */

#include <linux/memory_hotplug.h>
#include <linux/mm.h>
#include <linux/mm_inline.h>
#include <linux/rmap.h>
#include <linux/swap.h>

#include "../internal.h"
#include "counters.h"
#include "slice.h"
#include "slice-watermark.h"
#include "switches.h"

struct job {
	unsigned int slice_id;
	int node;
	unsigned long low;
	struct mem_cgroup *memcg;
	struct pageqos_slice_scan scan;
};

static void evict_all(struct work_struct *work);
static DECLARE_DELAYED_WORK(evictor, evict_all);

/* The evictor alone uses these. */
static unsigned long clock_hands[MAX_NUMNODES];

void pageqos_wake_evictor(void)
{
	if (!delayed_work_pending(&evictor))
		queue_delayed_work(system_unbound_wq, &evictor, 0);
}

/* A claim on a shared directory must not evict what other cgroups hold of it. */
static bool is_claimed(struct folio *folio, const struct job *job)
{
	struct mem_cgroup *memcg;

	guard(rcu)();
	memcg = folio_memcg_check(folio);
	return memcg && (mem_cgroup_is_descendant(memcg, job->memcg) || !mem_cgroup_online(memcg));
}

static bool belongs(struct folio *folio, const struct job *job)
{
	struct address_space *mapping;

	/* Inodes are freed after a grace period. */
	guard(rcu)();
	mapping = READ_ONCE(folio->mapping);
	return mapping && !((unsigned long)mapping & PAGE_MAPPING_FLAGS) &&
	       pageqos_slice_id(mapping) == job->slice_id && is_claimed(folio, job);
}

static bool was_used(struct folio *folio, const struct job *job)
{
	unsigned long vm_flags;

	return folio_test_clear_referenced(folio) ||
	       (folio_test_active(folio) &&
		job->scan.frames < node_spanned_pages(job->scan.node)) ||
	       (folio_mapped(folio) && folio_referenced(folio, false, NULL, &vm_flags));
}

static void isolate_if_unused(struct page *page, const struct job *job, struct list_head *victims)
{
	struct folio *folio = page_folio(page);

	if (&folio->page != page || !folio_test_lru(folio) || !folio_is_file_lru(folio) ||
	    !is_claimed(folio, job) || !folio_try_get(folio))
		return;
	if (page_folio(page) == folio && folio_test_lru(folio) && belongs(folio, job) &&
	    !folio_test_unevictable(folio) && !folio_test_dirty(folio) &&
	    !folio_test_writeback(folio) && !was_used(folio, job) && folio_isolate_lru(folio))
		list_add(&folio->lru, victims);
	folio_put(folio);
}

/* Gives the slice what has been done, and returns whether there is more to do. */
static bool account(struct job *job, unsigned long evicted)
{
	struct pageqos_slice *slice;

	guard(rcu)();
	slice = pageqos_slice_by_id(job->slice_id);
	if (!slice)
		return false;
	if (evicted) {
		atomic_long_add(evicted, &slice->evicted_pages);
		this_cpu_add(pageqos_events[PAGEQOS_EVICTED], evicted);
		job->scan.evicted_pages += evicted;
	}
	if (atomic_long_read(&slice->pages) <= (long)job->low)
		job->scan = (struct pageqos_slice_scan){};
	slice->scan = job->scan;
	return job->scan.is_under_way;
}

/* What a scan has left may be dirty, or not its own. The wait doubles up to half a minute. */
#define RETRY_JIFFIES (HZ / 2)
#define RETRY_DOUBLINGS_MAX 6U

static void next_node_of(struct job *job)
{
	struct pageqos_slice_scan *scan = &job->scan;

	scan->frames = 0;
	scan->node = next_node_in(scan->node, node_states[N_ONLINE]);
	if (scan->node != job->node && node_online(job->node))
		return;
	scan->is_under_way = false;
	if (scan->evicted_pages >= SWAP_CLUSTER_MAX)
		scan->failures = 0;
	else
		scan->retry_jiffies = get_jiffies_64() +
				      (RETRY_JIFFIES << min(scan->failures++, RETRY_DOUBLINGS_MAX));
}

/* Passes over each node. The first spares active folios, and takes away second chances. */
#define PASSES 2

static unsigned long advance_hand(struct job *job)
{
	int node = job->scan.node;
	unsigned long frames = node_spanned_pages(node);
	LIST_HEAD(victims);

	for (int i = 0; i < SWAP_CLUSTER_MAX && frames; i++) {
		struct page *page;

		if (++clock_hands[node] >= frames)
			clock_hands[node] = 0;
		page = pfn_to_online_page(node_start_pfn(node) + clock_hands[node]);
		if (page)
			isolate_if_unused(page, job, &victims);
	}
	job->scan.frames += SWAP_CLUSTER_MAX;
	if (job->scan.frames >= PASSES * frames)
		next_node_of(job);
	return reclaim_pages(&victims);
}

/* Takes the first claim that has work, and sends it to the back of the list. */
static bool next_job(struct job *job, bool *has_waiters)
{
	struct pageqos_claim *claim;

	guard(mutex)(&pageqos_slices_lock);
	list_for_each_entry(claim, &pageqos_claims, link) {
		struct pageqos_slice *slice = claim->slice;

		if (atomic_long_read(&slice->pages) <=
		    (long)(slice->scan.is_under_way ? claim->low : claim->high))
			continue;
		*has_waiters = true;
		if (time_before64(get_jiffies_64(), slice->scan.retry_jiffies))
			continue;

		*job = (struct job){ slice->id, slice->node, claim->low, claim->memcg,
				     slice->scan };
		if (!job->scan.is_under_way)
			job->scan = (struct pageqos_slice_scan){ true, slice->node,
								 .failures = slice->scan.failures };
		css_get(&job->memcg->css);
		list_move_tail(&claim->link, &pageqos_claims);
		return true;
	}
	return false;
}

/* After this many page frames it is the next slice's turn, so that none waits for a whole scan. */
#define JOB_FRAMES (1UL << 18)

/* The evictor rests this many times as long as it has worked, which bounds a tenant's use of it. */
#define REST_FACTOR 3

/* While every slice with work waits for its retry, the evictor looks again this often. */
#define POLL_JIFFIES (HZ / 10)

static void evict_all(struct work_struct *work)
{
	unsigned long start = jiffies, rest;
	bool has_waiters = false;
	struct job job;

	if (!static_branch_likely(&pageqos_slices_key))
		return;
	if (!next_job(&job, &has_waiters)) {
		if (has_waiters)
			queue_delayed_work(system_unbound_wq, &evictor, POLL_JIFFIES);
		return;
	}

	for (unsigned long done = 0; done < JOB_FRAMES && account(&job, advance_hand(&job));
	     done += SWAP_CLUSTER_MAX)
		cond_resched();
	css_put(&job.memcg->css);

	/* This also puts off a run that was asked for meanwhile. */
	rest = max((jiffies - start) * REST_FACTOR, 1UL);
	mod_delayed_work(system_unbound_wq, &evictor, rest);
}
