// SPDX-License-Identifier: GPL-2.0
/*
 * Counts the bytes that tasks move in a slice as local or remote, and as votes for where they run.
 */

#include "group.h"
#include "slice.h"
#include "slice-affinity.h"
#include "task.h"

/* Boyer and Moore's majority vote, by bytes. */
static void vote(const struct pageqos_claim *claim, size_t bytes)
{
	struct pageqos_task *task = current->pageqos ?: pageqos_current();
	struct pageqos_votes *votes;

	if (!task || !bytes)
		return;
	votes = &task->votes;
	/* A task that ends within its first period gets no pin, which would keep it in memory. */
	if (unlikely(!votes->counted_jiffies))
		votes->counted_jiffies = jiffies;
	/* What it did before a pause says nothing of now. */
	if (!votes->is_due && jiffies - votes->counted_jiffies > 2 * PAGEQOS_VOTE_JIFFIES)
		pageqos_forget_votes(votes);
	votes->used_pinned |= claim->cpu_node == votes->pinned_node;
	votes->bytes += bytes;
	votes->lead_bytes += claim->cpu_node == votes->node ? bytes : -bytes;
	if (votes->lead_bytes < 0) {
		votes->lead_bytes = -votes->lead_bytes;
		votes->node = claim->cpu_node;
	}
	if (claim->cpu_node == votes->node) {
		votes->slice_id = claim->slice->id;
		votes->pulls = claim->pulls;
	}
	if (jiffies - votes->counted_jiffies >= PAGEQOS_VOTE_JIFFIES) {
		votes->is_due = true;
		pageqos_defer(task, PAGEQOS_STEP_AFFINITY, pageqos_follow_slices);
	}
}

void __pageqos_slice_used(struct address_space *mapping, struct folio *folio, size_t bytes)
{
	struct pageqos_slice *slice;
	struct pageqos_claim *claim;
	struct mem_cgroup *memcg;

	guard(rcu)();
	slice = pageqos_slice_by_id(pageqos_slice_id(mapping));
	if (!slice)
		return;

	/* A claim on a shared directory must not reach the threads of other cgroups. */
	memcg = pageqos_current_memcg();
	list_for_each_entry_rcu(claim, &slice->claims, slice_link) {
		if (!mem_cgroup_is_descendant(memcg, claim->memcg))
			continue;
		if (folio_nid(folio) == numa_node_id())
			this_cpu_add(slice->bytes->local, bytes);
		else
			this_cpu_add(slice->bytes->remote, bytes);
		vote(claim, bytes);
		return;
	}
}
