// SPDX-License-Identifier: GPL-2.0
/*
 * Dirty pages by weight. A cgroup's dirty thresholds are a part of the memory that it could dirty.
 * While its disk is full, that is no more than its weight's part among the disk's writers.
 */

#include <linux/backing-dev-defs.h>
#include <linux/blkdev.h>
#include <linux/math64.h>
#include <linux/pageqos/pacing.h>
#include <linux/rculist.h>
#include <linux/sizes.h>

#include "dirty-share.h"
#include "flow.h"
#include "group.h"

/* Summing a cgroup's counters reads a cache line of each CPU, so it is done once in 20 ms. */
#define REFRESH_JIFFIES DIV_ROUND_UP(HZ, 50)

/*
 * The statistics that throttling and writeback go by are up to two seconds old. A writer would run
 * at the speed of memory for that long beside an idle disk, and then stand still. Flushing them
 * takes a lock that the whole machine shares, so this reads the cgroup's own part from where it is
 * counted.
 */
void __pageqos_refresh_stats(struct mem_cgroup *memcg, unsigned long *file_pages,
			     unsigned long *dirty_pages, unsigned long *writeback_pages)
{
	struct pageqos_group *group = memcg->pageqos;

	if (!pageqos_weighted_group(memcg))
		return;
	if (jiffies - READ_ONCE(group->dirty.updated_jiffies) >= REFRESH_JIFFIES) {
		WRITE_ONCE(group->dirty.dirty_pages, memcg_page_state_now(memcg, NR_FILE_DIRTY));
		WRITE_ONCE(group->dirty.writeback_pages, memcg_page_state_now(memcg, NR_WRITEBACK));
		WRITE_ONCE(group->dirty.updated_jiffies, jiffies);
	}
	*dirty_pages = READ_ONCE(group->dirty.dirty_pages);
	*writeback_pages = READ_ONCE(group->dirty.writeback_pages);
	*file_pages = pageqos_usage_within(group, REFRESH_JIFFIES);
}

/* A part is a fraction with this many bits, which is finer than the range of the weights. */
#define PART_SHIFT 16

void pageqos_share_dirty(struct pageqos_flow *flow, u64 all_weights)
{
	unsigned int part = DIV64_U64_ROUND_UP((u64)flow->weight << PART_SHIFT, all_weights);

	WRITE_ONCE(flow->dirty_part, flow->weight < all_weights ? part : 0);
	WRITE_ONCE(flow->dirty_part_jiffies, jiffies);
}

/* Writeback pauses between its batches, and the thresholds must not swing with it. */
#define PART_EXPIRY_JIFFIES (5 * HZ)

static unsigned int find_part(struct pageqos_group *group, struct backing_dev_info *bdi)
{
	struct pageqos_flow *flow;

	guard(rcu)();
	list_for_each_entry_rcu(flow, &group->flows, group_link)
		if (READ_ONCE(flow->bdi) == bdi &&
		    jiffies - READ_ONCE(flow->dirty_part_jiffies) <= PART_EXPIRY_JIFFIES)
			return READ_ONCE(flow->dirty_part);
	return 0;
}

/* At the default dirty ratio this leaves a few megabytes, which writeback needs to be efficient. */
#define AVAILABLE_MIN_PAGES (SZ_32M >> PAGE_SHIFT)

unsigned long __pageqos_dirtyable(struct bdi_writeback *wb, unsigned long system_pages)
{
	struct mem_cgroup *memcg = mem_cgroup_from_css(wb->memcg_css);
	struct pageqos_group *group = pageqos_weighted_group(memcg);
	unsigned int part = group ? find_part(group, wb->bdi) : 0;
	unsigned long pages = system_pages;

	if (!part)
		return ULONG_MAX;

	for (memcg = parent_mem_cgroup(group->memcg); memcg; memcg = parent_mem_cgroup(memcg))
		pages = min3(pages, READ_ONCE(memcg->memory.max), READ_ONCE(memcg->memory.high));
	return max_t(u64, (u64)pages * part >> PART_SHIFT, AVAILABLE_MIN_PAGES);
}
