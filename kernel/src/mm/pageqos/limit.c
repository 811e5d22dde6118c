// SPDX-License-Identifier: GPL-2.0
/*
 * A limit on a cgroup's page cache alone. A worker reclaims the excess, and a task that adds to the
 * cache helps only when the worker falls behind. No charge ever fails for it, so it cannot kill.
 */

#include <linux/pageqos/limit.h>
#include <linux/psi.h>
#include <linux/sched/mm.h>
#include <linux/swap.h>
#include <trace/events/pageqos.h>

#include "counters.h"
#include "group.h"
#include "mechanism.h"

DEFINE_STATIC_KEY_TRUE(pageqos_limit_key);

/* After a try that freed nothing. What is left may be dirty, and writeback needs time. */
#define BACKOFF_JIFFIES (HZ / 50)

/* Without MEMCG_RECLAIM_MAY_SWAP, reclaim leaves the lists of anonymous memory and tmpfs alone. */
static unsigned long trim(struct pageqos_group *group, unsigned long pages, gfp_t gfp, bool helping)
{
	unsigned int options = MEMCG_RECLAIM_PROACTIVE | MEMCG_RECLAIM_CACHE_ONLY;
	unsigned long reclaimed;

	reclaimed = try_to_free_mem_cgroup_pages(group->memcg, pages, gfp, options, NULL);
	if (!reclaimed)
		WRITE_ONCE(group->reaper.retry_jiffies, jiffies + BACKOFF_JIFFIES);
	pageqos_count(group, helping ? PAGEQOS_HELPED : PAGEQOS_REAPED, reclaimed);
	trace_pageqos_trim(cgroup_id(group->memcg->css.cgroup), pages, reclaimed, helping);
	return reclaimed;
}

static void wake_reaper(struct pageqos_group *group)
{
	struct cgroup_subsys_state *css = &group->memcg->css;

	if (work_pending(&group->reaper.work) || !css_tryget_online(css))
		return;
	if (!queue_work(system_unbound_wq, &group->reaper.work))
		css_put(css);
}

/* The reaper goes a 64th below the limit, so as to run in batches. */
#define REAP_SHIFT 6

/* Reclaim takes the whole of a request from each node, so a large one would overshoot. */
#define STEP_PAGES 256UL

/* Returns whether there may be more to do. */
static bool reap_step(struct pageqos_group *group)
{
	unsigned long limit = READ_ONCE(group->limit), goal = limit - (limit >> REAP_SHIFT);
	unsigned long pages;

	if (limit == PAGE_COUNTER_MAX || !pageqos_is_on(limit))
		return false;
	pages = pageqos_update_usage(group);
	return pages > goal && trim(group, min(pages - goal, STEP_PAGES), GFP_KERNEL, false);
}

/* After this many steps the reaper queues itself again, so that no run of it is endless. */
#define REAP_STEPS_MAX 64

/* What is left over the limit may be dirty, and a cgroup that adds nothing wakes nobody. */
#define RETRY_JIFFIES HZ

static void retry_later(struct pageqos_group *group)
{
	struct cgroup_subsys_state *css = &group->memcg->css;

	if (css_tryget_online(css) &&
	    !queue_delayed_work(system_unbound_wq, &group->reaper.retry, RETRY_JIFFIES))
		css_put(css);
}

static void retry(struct work_struct *work)
{
	struct pageqos_group *group = container_of(work, struct pageqos_group, reaper.retry.work);

	wake_reaper(group);
	css_put(&group->memcg->css);
}

static void reap(struct work_struct *work)
{
	struct pageqos_group *group = container_of(work, struct pageqos_group, reaper.work);
	int steps = 0;

	while (steps < REAP_STEPS_MAX && reap_step(group)) {
		steps++;
		cond_resched();
	}
	if (steps == REAP_STEPS_MAX)
		wake_reaper(group);
	else if (pageqos_is_on(limit) && pageqos_recent_usage(group) > READ_ONCE(group->limit))
		retry_later(group);
	css_put(&group->memcg->css);
}

static void init_reaper(struct pageqos_group *group)
{
	group->reaper.retry_jiffies = jiffies;
	INIT_WORK(&group->reaper.work, reap);
	INIT_DELAYED_WORK(&group->reaper.retry, retry);
}

/* The charge that came just before may reclaim with the same @gfp, so this is as safe here. */
static void help_reap(struct pageqos_group *group, unsigned long charged, gfp_t gfp)
{
	unsigned long pflags;

	if (!gfpflags_allow_blocking(gfp) || (current->flags & PF_MEMALLOC) ||
	    fatal_signal_pending(current))
		return;

	/* Twice what it added: it gains on the excess, but never pays for a whole cut. */
	psi_memstall_enter(&pflags);
	trim(group, 2 * charged, gfp, true);
	psi_memstall_leave(&pflags);
}

/* Counting a subtree's cache walks it, so that is done once in a 256th of the limit. */
static long pages_between_checks(unsigned long limit)
{
	return clamp(limit >> 8, 64UL, 1024UL);
}

/* Tasks help from a 32nd above the limit, so they do not stall while the reaper keeps up. */
#define HELP_SHIFT 5

static void check_limit(struct pageqos_group *group, unsigned long limit, long charged, gfp_t gfp)
{
	unsigned long after = READ_ONCE(group->reaper.retry_jiffies), pages;

	if (page_counter_read(&group->memcg->memory) <= limit ||
	    time_in_range_open(jiffies, after - BACKOFF_JIFFIES, after))
		return;
	if (atomic_long_add_return_relaxed(charged, &group->reaper.unchecked_pages) <
	    pages_between_checks(limit))
		return;
	charged = atomic_long_xchg(&group->reaper.unchecked_pages, 0);

	/* The folio at hand is on no list yet. */
	pages = pageqos_update_usage(group) + charged;
	if (pages > limit)
		wake_reaper(group);
	if (charged && pages > limit + (limit >> HELP_SHIFT))
		help_reap(group, charged, gfp);
}

void __pageqos_folio_charged(struct folio *folio, gfp_t gfp)
{
	struct mem_cgroup *memcg;

	/* Nobody else can see the folio yet, and its charge keeps the cgroup alive. */
	for (memcg = folio_memcg(folio); memcg; memcg = parent_mem_cgroup(memcg)) {
		unsigned long limit = READ_ONCE(memcg->pageqos->limit);

		if (limit != PAGE_COUNTER_MAX)
			check_limit(memcg->pageqos, limit, folio_nr_pages(folio), gfp);
	}
}

/* Dirty pages cannot be reaped. This makes the dirty thresholds a part of the limit instead. */
unsigned long __pageqos_cache_headroom(struct mem_cgroup *memcg)
{
	unsigned long limit = READ_ONCE(memcg->pageqos->limit);

	if (limit == PAGE_COUNTER_MAX)
		return limit;
	return limit - min(limit, pageqos_recent_usage(memcg->pageqos));
}

static int limit_show(struct seq_file *m, void *v)
{
	return pageqos_show_pages(m, READ_ONCE(pageqos_seq_group(m)->limit));
}

static ssize_t limit_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	struct pageqos_group *group = pageqos_of_group(of);
	int err = pageqos_store_pages(of, buf, &group->limit);

	if (err)
		return err;
	wake_reaper(group);
	return nbytes;
}

static struct attribute *attrs[] = {
	PAGEQOS_SWITCH_ATTR(cache_limit, pageqos_limit_key),
	PAGEQOS_EVENT_ATTR(cache_limit_reaped_pages, PAGEQOS_REAPED),
	PAGEQOS_EVENT_ATTR(cache_limit_helped_pages, PAGEQOS_HELPED),
	NULL
};

static struct cftype files[] = {
	{
		.name = "pageqos.limit",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = limit_show,
		.write = limit_write,
	},
	{ }
};

static struct pageqos_mechanism cache_limit = {
	.attrs = attrs,
	.files = files,
	.init = init_reaper,
};
pageqos_mechanism_init(cache_limit);
