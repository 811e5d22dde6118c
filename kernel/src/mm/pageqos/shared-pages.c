// SPDX-License-Identifier: GPL-2.0
/*
 * A folio that several cgroups use is kept as the heaviest one's: when a heavier one than its owner
 * uses it, the charge moves, and with it the folio's place in the LRU lists.
 */

#include <linux/file.h>
#include <linux/mm.h>
#include <linux/mm_inline.h>
#include <linux/pagemap.h>
#include <linux/pageqos/policy.h>
#include <linux/pageqos/shared.h>
#include <linux/pagevec.h>
#include <linux/rmap.h>
#include <linux/swap.h>
#include <trace/events/pageqos.h>

#include "../internal.h"
#include "counters.h"
#include "group.h"
#include "mechanism.h"
#include "policy-folios.h"
#include "task.h"

DEFINE_STATIC_KEY_TRUE(pageqos_shared_key);

/* The system's own services keep what they read, since a container's cache is easier to lose. */
static bool outweighs(struct pageqos_group *group, struct mem_cgroup *owner)
{
	struct pageqos_group *owning = pageqos_weighted_group(owner);

	return owning ? READ_ONCE(owning->weight) < READ_ONCE(group->weight) :
		       !mem_cgroup_online(owner);
}

static bool is_protected(struct mem_cgroup *memcg, struct mem_cgroup *user)
{
	for (; !mem_cgroup_is_descendant(user, memcg); memcg = parent_mem_cgroup(memcg))
		if (READ_ONCE(memcg->memory.min))
			return true;
	return false;
}

/* A hit counts nothing. Once the last count is old it supposes room, and taking counts again. */
static unsigned long cache_pages(struct pageqos_group *group, bool is_hit)
{
	if (!is_hit)
		return pageqos_recent_usage(group);
	if (jiffies - READ_ONCE(group->usage.updated_jiffies) > HZ)
		return 0;
	return READ_ONCE(group->usage.pages);
}

/* A folio that the taker has no room for would be lost sooner than where it is. */
static bool has_headroom(struct mem_cgroup *memcg, struct mem_cgroup *owner, unsigned long pages,
			 bool is_hit)
{
	for (; !mem_cgroup_is_descendant(owner, memcg); memcg = parent_mem_cgroup(memcg)) {
		struct pageqos_group *group = memcg->pageqos;
		unsigned long cache_max = min(READ_ONCE(group->target), READ_ONCE(group->limit));
		unsigned long memory_max = min(READ_ONCE(memcg->memory.max),
					       READ_ONCE(memcg->memory.high));

		if (page_counter_read(&memcg->memory) + pages > memory_max ||
		    (cache_max != PAGE_COUNTER_MAX &&
		     cache_pages(group, is_hit) + pages > cache_max))
			return false;
	}
	return true;
}

/* The folio's cgroup must be kept alive, by the folio's lock or by RCU. */
static bool should_take(struct mem_cgroup *user, struct mem_cgroup *owner, struct folio *folio,
			bool is_hit)
{
	struct pageqos_group *group;

	if (!owner || !folio_is_file_lru(folio) || folio_test_unevictable(folio) ||
	    folio_test_dirty(folio) || folio_test_writeback(folio))
		return false;
	group = pageqos_weighted_group(user);
	return group && outweighs(group, owner) && !is_protected(owner, user) &&
	       has_headroom(user, owner, folio_nr_pages(folio), is_hit);
}

/* Beside its mappings, the page cache, its buffers and @ours, nobody refers to the folio. */
static bool is_only_cached(struct folio *folio, int ours)
{
	return folio_ref_count(folio) ==
	       folio_mapcount(folio) + folio_nr_pages(folio) + folio_has_private(folio) + ours;
}

static void move_stat(struct folio *folio, struct mem_cgroup *from, struct mem_cgroup *to,
		      enum node_stat_item item)
{
	__mod_lruvec_state(mem_cgroup_lruvec(from, folio_pgdat(folio)), item,
			   -folio_nr_pages(folio));
	__mod_lruvec_state(mem_cgroup_lruvec(to, folio_pgdat(folio)), item, folio_nr_pages(folio));
}

/*
 * The folio is locked and isolated, which is what others rely on for a stable cgroup. Unmapping and
 * the end of writeback do without, but hold a reference until they have updated their statistics.
 * Dirtying sets its flag first, and updates them under the lock that is taken here.
 */
static bool move_charge(struct folio *folio, struct mem_cgroup *from, struct mem_cgroup *to)
{
	bool is_idle;

	xa_lock_irq(&folio->mapping->i_pages);
	is_idle = !folio_mapped(folio) && !folio_test_dirty(folio) && !folio_test_writeback(folio);
	/* Pairs with the barriers of the operations that clear those, and that drop a reference. */
	smp_rmb();
	is_idle = is_idle && is_only_cached(folio, 2);
	if (is_idle) {
		move_stat(folio, from, to, NR_FILE_PAGES);
		if (folio_test_pmd_mappable(folio))
			move_stat(folio, from, to, NR_FILE_THPS);
		/* In this order, so that a common ancestor stays within its limit. */
		page_counter_uncharge(&from->memory, folio_nr_pages(folio));
		page_counter_charge(&to->memory, folio_nr_pages(folio));
		css_get(&to->css);
		WRITE_ONCE(folio->memcg_data, (unsigned long)to);
	}
	xa_unlock_irq(&folio->mapping->i_pages);
	return is_idle;
}

/* Returns the pages taken. */
static long take_locked(struct folio *folio, struct mem_cgroup *user)
{
	struct mem_cgroup *owner = folio_memcg(folio);
	bool moved;

	if (!folio->mapping || !should_take(user, owner, folio, false) ||
	    !is_only_cached(folio, 1) || !folio_isolate_lru(folio))
		return 0;

	if (folio_mapped(folio))
		try_to_unmap(folio, TTU_SPLIT_HUGE_PMD | TTU_SYNC);
	/* First, so that a policy that has picked the folio shows in its references. */
	pageqos_folio_uncharged(folio, owner);
	moved = move_charge(folio, owner, user);
	pageqos_track(folio, (struct pageqos_shadow){}, 1, GFP_NOWAIT);
	folio_putback_lru(folio);
	if (!moved)
		return 0;

	trace_pageqos_take(cgroup_id(user->css.cgroup), cgroup_id(owner->css.cgroup),
			   folio_nr_pages(folio));
	css_put(&owner->css);
	return folio_nr_pages(folio);
}

static void take_range(struct pageqos_task *task, struct address_space *mapping)
{
	struct mem_cgroup *user = get_mem_cgroup_from_current();
	struct pageqos_group *group = user ? pageqos_weighted_group(user) : NULL;
	pgoff_t index = task->shared.first;
	struct folio_batch batch;
	long pages = 0;

	/* Folios that this task has just used wait in its CPU's batches, off their lists. */
	lru_add_drain();
	folio_batch_init(&batch);
	while (group && filemap_get_folios(mapping, &index, task->shared.last, &batch)) {
		for (unsigned int i = 0; i < folio_batch_count(&batch); i++) {
			if (!folio_trylock(batch.folios[i]))
				continue;
			pages += take_locked(batch.folios[i], user);
			folio_unlock(batch.folios[i]);
		}
		folio_batch_release(&batch);
		cond_resched();
	}
	if (pages)
		pageqos_count(group, PAGEQOS_TAKEN, pages);
	else
		task->shared.failed_jiffies = jiffies;
	mem_cgroup_put(user);
}

static void take_shared(struct pageqos_task *task)
{
	if (!task->shared.file)
		return;
	if (!(current->flags & PF_EXITING))
		take_range(task, task->shared.file->f_mapping);
	/* A wait may follow, for which the last close must not be put off. */
	__fput_sync(task->shared.file);
	task->shared.file = NULL;
}

/* One call takes no more than this and leaves the rest to the next, which bounds its delay. */
#define TAKE_MAX_PAGES 1024

/* After a failure. A task whose faults were undone each time would never get anywhere. */
#define BACKOFF_JIFFIES (HZ / 10)

static void defer_take(struct file *file, struct folio *folio)
{
	struct pageqos_task *task = pageqos_current();

	if (!task || jiffies - task->shared.failed_jiffies < BACKOFF_JIFFIES)
		return;

	if (!task->shared.file) {
		/* A read need not hold a reference: IMA reads a file during its last close. */
		task->shared.file = get_file_active(&file);
		if (!task->shared.file)
			return;
		task->shared.first = folio->index;
		task->shared.last = folio->index;
		pageqos_defer(task, PAGEQOS_STEP_SHARED_PAGES, take_shared);
	} else if (task->shared.file == file &&
		   folio->index - task->shared.first < TAKE_MAX_PAGES) {
		task->shared.last = max(task->shared.last, folio->index);
	}
}

void __pageqos_folios_used(struct file *file, struct folio **folios, unsigned int count)
{
	struct mem_cgroup *user, *owner;

	guard(rcu)();
	user = pageqos_current_memcg();
	for (unsigned int i = 0; i < count; i++) {
		if (READ_ONCE(folios[i]->memcg_data) == (unsigned long)user)
			continue;
		if (!pageqos_weighted_group(user))
			return;
		owner = folio_memcg_rcu(folios[i]);
		if (should_take(user, owner, folios[i], true))
			defer_take(file, folios[i]);
	}
}

static struct attribute *attrs[] = {
	PAGEQOS_SWITCH_ATTR(shared_pages, pageqos_shared_key),
	PAGEQOS_EVENT_ATTR(shared_pages_taken, PAGEQOS_TAKEN),
	NULL
};

static struct pageqos_mechanism shared_pages = {
	.attrs = attrs,
};
pageqos_mechanism_init(shared_pages);
