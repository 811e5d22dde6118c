// SPDX-License-Identifier: GPL-2.0
/*
 * Weighted reclaim. Reclaim passes over a cgroup that is within its share of the page cache, so the
 * others go first, each in its own LRU order. Cgroups without a weight age as they always do.
 */

#include <linux/cgroup.h>
#include <linux/log2.h>
#include <linux/math64.h>
#include <linux/mm.h>
#include <linux/pageqos/reclaim.h>
#include <linux/swap.h>
#include <trace/events/pageqos.h>

#include "color.h"
#include "counters.h"
#include "group.h"
#include "mechanism.h"

DEFINE_STATIC_KEY_TRUE(pageqos_reclaim_key);

/* Longer than one descent through the priorities takes. */
#define RECENT_JIFFIES (10 * HZ)

static unsigned long spared_jiffies = INITIAL_JIFFIES - RECENT_JIFFIES;

bool pageqos_spared_lately(void)
{
	return jiffies - READ_ONCE(spared_jiffies) < RECENT_JIFFIES;
}

bool pageqos_is_mostly_swappable(struct mem_cgroup *memcg)
{
	return memcg && mem_cgroup_get_nr_swap_pages(memcg) > 0 &&
	       page_counter_read(&memcg->memory) > 2 * pageqos_recent_usage(memcg->pageqos);
}

/* An eighth of the cache is in nobody's share, and is left to cgroups without a weight. */
#define UNSHARED_SHIFT 3

/* Counting a domain visits each cgroup in it, and its cache hardly changes while it is full. */
#define DOMAIN_JIFFIES (HZ / 10)

static unsigned long share_pages(struct pageqos_group *domain, struct pageqos_group *group)
{
	unsigned long target = READ_ONCE(group->target), weight = READ_ONCE(group->weight);
	unsigned long pages;

	if (target != PAGE_COUNTER_MAX)
		return target;

	pages = pageqos_usage_within(domain, DOMAIN_JIFFIES);
	pages -= pages >> UNSHARED_SHIFT;
	/* The weight may have been set since they were summed. */
	return div64_ul((u64)pages * weight, max3(READ_ONCE(domain->usage.weights), weight, 1UL));
}

/* All reclaimers share the cache line of spared_jiffies, so it is written only this often. */
#define STAMP_JIFFIES (HZ / 10)

bool __pageqos_spares(struct pageqos_scan *scan, struct mem_cgroup *root, struct lruvec *lruvec,
		      int priority, bool may_swap)
{
	struct mem_cgroup *memcg = lruvec_memcg(lruvec);
	struct pageqos_group *group;
	unsigned long pages, share;
	enum pageqos_color until;

	if (!memcg || !mem_cgroup_online(memcg) || scan->stage == PAGEQOS_RED)
		return false;
	root = root ?: root_mem_cgroup;
	group = pageqos_weighted_below(root, memcg);
	if (!group)
		return false;

	share = share_pages(root->pageqos, group);
	pages = pageqos_recent_usage(group);
	until = pageqos_spared_until(root->pageqos, group, lruvec, pages <= share);
	if ((until > scan->stage) != (pages <= share))
		pageqos_note_color_override(group, until > scan->stage, priority);
	/* All its lists are passed over, so its cache must not shield what could be swapped. */
	if (until <= scan->stage || (may_swap && pageqos_is_mostly_swappable(group->memcg)))
		return false;

	/* No stage is run for lists that it would get nothing from. */
	if (!pageqos_is_worth_a_stage(lruvec))
		until = PAGEQOS_RED;
	scan->has_spared = true;
	scan->next_stage = min_not_zero(scan->next_stage, (u8)until);
	if (jiffies - READ_ONCE(spared_jiffies) > STAMP_JIFFIES)
		WRITE_ONCE(spared_jiffies, jiffies);
	pageqos_count(group, PAGEQOS_SPARED, 1);
	trace_pageqos_spare(cgroup_id(group->memcg->css.cgroup), pages, share, priority);
	return true;
}

bool __pageqos_starts_over(struct pageqos_scan *scan, int priority, unsigned long reclaimed,
			   unsigned long wanted)
{
	/* kswapd goes on while others allocate, and by now those may have cache to give again. */
	bool has_enough = scan->stage && reclaimed - scan->reclaimed_before >= wanted;

	if (has_enough || (scan->next_stage && priority == PAGEQOS_ORDINARY_PRIORITY)) {
		u8 stage = has_enough ? 0 : scan->next_stage;

		*scan = (struct pageqos_scan){ .stage = stage, .reclaimed_before = reclaimed };
		return true;
	}
	scan->last_pages = scan->pages;
	scan->pages = 0;
	return false;
}

/* The cache that reclaim under @root could scan. A cgroup's statistics are too old to go by. */
static unsigned long cache_pages(struct mem_cgroup *root, struct pglist_data *pgdat)
{
	if (root && !mem_cgroup_is_root(root))
		return pageqos_usage_within(root->pageqos, DOMAIN_JIFFIES);
	if (current_is_kswapd())
		return node_page_state(pgdat, NR_ACTIVE_FILE) +
		       node_page_state(pgdat, NR_INACTIVE_FILE);
	return global_node_page_state(NR_ACTIVE_FILE) + global_node_page_state(NR_INACTIVE_FILE);
}

/*
 * A priority stands for the part of the lists that has been scanned, and slab is shrunk in that
 * proportion. Sparing runs the priority down without scanning, which must not empty the slab.
 */
int __pageqos_slab_priority(struct mem_cgroup *root, struct pglist_data *pgdat, int priority,
			    unsigned long scanned)
{
	return max(priority, ilog2(cache_pages(root, pgdat) / (scanned + 1) + 1));
}

static int target_show(struct seq_file *m, void *v)
{
	return pageqos_show_pages(m, READ_ONCE(pageqos_seq_group(m)->target));
}

static ssize_t target_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	return pageqos_store_pages(of, buf, &pageqos_of_group(of)->target) ?: nbytes;
}

static struct attribute *attrs[] = {
	PAGEQOS_SWITCH_ATTR(weighted_reclaim, pageqos_reclaim_key),
	PAGEQOS_EVENT_ATTR(weighted_reclaim_spared, PAGEQOS_SPARED),
	NULL
};

static struct cftype files[] = {
	{
		.name = "pageqos.target",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = target_show,
		.write = target_write,
	},
	{ }
};

static struct pageqos_mechanism weighted_reclaim = {
	.attrs = attrs,
	.files = files,
};
pageqos_mechanism_init(weighted_reclaim);
