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
#include "slice.h"

/* The first lap may only take away second chances. */
#define LAPS 2

/* The evictor rests this many times as long as it has worked, which bounds a tenant's use of it. */
#define REST_FACTOR 3

struct job {
	unsigned int slice_id;
	int node;
	unsigned long low;
	struct mem_cgroup *memcg;
};

static void evict_all(struct work_struct *work);
static DECLARE_DELAYED_WORK(evictor, evict_all);

/* The evictor alone writes these. */
static unsigned long hands[MAX_NUMNODES];
static unsigned long rested_jiffies = INITIAL_JIFFIES;

void pageqos_wake_evictor(void)
{
	if (!delayed_work_pending(&evictor))
		queue_delayed_work(system_unbound_wq, &evictor, 0);
}

/* A claim on a shared directory must not evict what other cgroups hold of it. */
static bool belongs(struct folio *folio, const struct job *job)
{
	struct address_space *mapping;
	struct mem_cgroup *memcg;

	/* Inodes are freed after a grace period. */
	guard(rcu)();
	mapping = READ_ONCE(folio->mapping);
	if (!mapping || ((unsigned long)mapping & PAGE_MAPPING_FLAGS) ||
	    pageqos_slice_id(mapping) != job->slice_id)
		return false;
	memcg = folio_memcg_check(folio);
	return memcg && (mem_cgroup_is_descendant(memcg, job->memcg) || !mem_cgroup_online(memcg));
}

static bool was_used(struct folio *folio)
{
	unsigned long vm_flags;

	return folio_test_clear_referenced(folio) ||
	       (folio_mapped(folio) && folio_referenced(folio, false, NULL, &vm_flags));
}

static void consider(struct page *page, const struct job *job, struct list_head *victims)
{
	struct folio *folio = page_folio(page);

	if (&folio->page != page || !folio_test_lru(folio) || !folio_is_file_lru(folio) ||
	    !folio_try_get(folio))
		return;
	if (page_folio(page) == folio && folio_test_lru(folio) && belongs(folio, job) &&
	    !folio_test_unevictable(folio) && !folio_test_dirty(folio) &&
	    !folio_test_writeback(folio) && !was_used(folio) && folio_isolate_lru(folio))
		list_add(&folio->lru, victims);
	folio_put(folio);
}

/* Counts what has been evicted, and returns whether more has to go. */
static bool is_above_low(const struct job *job, unsigned long evicted)
{
	struct pageqos_slice *slice;

	guard(rcu)();
	slice = pageqos_slice_by_id(job->slice_id);
	if (!slice)
		return false;
	if (evicted) {
		atomic_long_add(evicted, &slice->evicted_pages);
		this_cpu_add(pageqos_events[PAGEQOS_EVICTED], evicted);
	}
	return atomic_long_read(&slice->pages) > (long)job->low;
}

static bool sweep_node(int node, const struct job *job)
{
	unsigned long frames = node_spanned_pages(node);
	bool is_above = is_above_low(job, 0);

	for (unsigned long done = 0; is_above && done < LAPS * frames; done += SWAP_CLUSTER_MAX) {
		LIST_HEAD(victims);

		for (int i = 0; i < SWAP_CLUSTER_MAX; i++) {
			struct page *page;

			if (++hands[node] >= frames)
				hands[node] = 0;
			page = pfn_to_online_page(node_start_pfn(node) + hands[node]);
			if (page)
				consider(page, job, &victims);
		}
		is_above = is_above_low(job, reclaim_pages(&victims));
		cond_resched();
	}
	return is_above;
}

/* Takes the first claim that is over its watermark, and sends it to the back of the list. */
static bool next_job(struct job *job)
{
	struct pageqos_claim *claim;

	guard(mutex)(&pageqos_slices_lock);
	list_for_each_entry(claim, &pageqos_claims, link) {
		if (atomic_long_read(&claim->slice->pages) <= (long)claim->high)
			continue;
		*job = (struct job){ claim->slice->id, claim->slice->node, claim->low,
				     claim->memcg };
		css_get(&job->memcg->css);
		list_move_tail(&claim->link, &pageqos_claims);
		return true;
	}
	return false;
}

static void evict_all(struct work_struct *work)
{
	unsigned long start = jiffies, rest = 0;
	struct job job;
	bool is_above;
	int node;

	if (time_before(start, rested_jiffies)) {
		queue_delayed_work(system_unbound_wq, &evictor, rested_jiffies - start);
		return;
	}
	if (!static_branch_likely(&pageqos_slices_key) || !next_job(&job))
		return;

	is_above = sweep_node(job.node, &job);
	for_each_node_state(node, N_MEMORY)
		if (is_above && node != job.node)
			is_above = sweep_node(node, &job);
	css_put(&job.memcg->css);

	/* What is left is dirty, or not its own. */
	if (is_above)
		rest = HZ / 2;
	rest = max(rest, (jiffies - start) * REST_FACTOR);
	rested_jiffies = jiffies + rest;
	queue_delayed_work(system_unbound_wq, &evictor, rest);
}
