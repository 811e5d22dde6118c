// SPDX-License-Identifier: GPL-2.0
/*
 * Charges a weighted cgroup's flows, and tells when they are busy.
 *
 * A read is charged where its request is submitted, and a write where it makes data dirty. So it
 * does not matter which call or which file system leads there. Direct I/O and swap are not charged.
 * A strict flow is charged for bytes where others are for disk time, and for its hits too.
 */

#include <linux/backing-dev.h>
#include <linux/bio.h>
#include <linux/blkdev.h>
#include <linux/iomap.h>
#include <linux/pageqos/pacing.h>
#include <linux/shmem_fs.h>

#include "counters.h"
#include "pacing.h"
#include "quota.h"

bool pageqos_has_strict __read_mostly;

static bool is_strict(struct pageqos_group *group)
{
	return READ_ONCE(group->strict);
}

/* Under RCU. Returns NULL for a file system without a disk. */
static struct block_device *disk_under(struct address_space *mapping)
{
	struct super_block *sb = mapping->host->i_sb;
	struct block_device *bdev = sb->s_bdev;

	if (sb_is_blkdev_sb(sb))
		bdev = I_BDEV(mapping->host);
	else if (!bdev && sb->s_op->main_bdev)
		bdev = sb->s_op->main_bdev(sb);
	return bdev ? bdev_whole(bdev) : NULL;
}

/* Drops the task's flows, but for those of @kept, which may be NULL. Not within a call. */
static void leave_flows_but(struct pageqos_task *task, struct pageqos_group *kept)
{
	for (int i = 0; i < ARRAY_SIZE(task->call.recent_flows); i++) {
		struct pageqos_flow *flow = task->call.recent_flows[i];

		if (!flow || flow->group == kept)
			continue;
		if (flow == task->call.flow)
			task->call.flow = NULL;
		task->call.recent_flows[i] = NULL;
		pageqos_flow_put(flow);
	}
}

static void leave_flows(struct pageqos_task *task)
{
	leave_flows_but(task, NULL);
}

/* Under RCU. Returns one of the task's recent flows, or NULL without a disk or without memory. */
static struct pageqos_flow *find_flow(struct pageqos_task *task, struct pageqos_group *group,
				      struct address_space *mapping)
{
	struct pageqos_flow **flows = task->call.recent_flows, **slot;
	const unsigned int count = ARRAY_SIZE(task->call.recent_flows);
	struct block_device *whole = disk_under(mapping);

	if (!whole)
		return NULL;
	for (slot = flows; slot < flows + count; slot++)
		if (*slot && (*slot)->group == group && (*slot)->disk->bdev == whole)
			return *slot;

	do {
		slot = &flows[task->call.next_recent++ % count];
	} while (*slot && *slot == task->call.flow);
	pageqos_flow_put(*slot);
	*slot = pageqos_flow_get(group, whole, pageqos_tick);
	task->at_exit = leave_flows;
	return *slot;
}

bool __pageqos_call_begin(struct address_space *mapping, int direction)
{
	struct pageqos_task *task = current->pageqos;
	struct pageqos_group *group;
	struct pageqos_flow *flow;

	/* A fault on the buffer of a read or a write is a part of that call. */
	if (task && task->call.in_call)
		return false;

	guard(rcu)();
	group = pageqos_current_group();
	if (task)
		leave_flows_but(task, group);
	if (!group || (direction == READ && !is_strict(group)) || shmem_mapping(mapping))
		return false;
	task = task ?: pageqos_current();
	if (!task)
		return false;

	flow = find_flow(task, group, mapping);
	task->call.flow = flow;
	task->call.in_call = true;
	task->call.is_write = direction == WRITE;
	task->call.is_strict = flow && is_strict(group);
	/* A writer fills the cache without waiting for a while, and has no less demand for that. */
	task->call.is_busy = flow && !task->call.is_strict && task->call.dirtied_bytes;
	task->call.dirtied_bytes = 0;
	if (task->call.is_busy)
		atomic_inc(&flow->busy);
	if (task->call.is_strict) {
		this_cpu_inc(flow->cpus->calls);
		pageqos_flow_called(flow);
	}
	return true;
}
EXPORT_SYMBOL_GPL(__pageqos_call_begin);

void __pageqos_call_end(int direction, size_t bytes)
{
	struct pageqos_task *task = current->pageqos;
	struct pageqos_flow *flow = task->call.flow;
	struct pageqos_group *group;

	task->call.in_call = false;
	if (task->call.is_busy)
		atomic_dec(&flow->busy);
	if (task->call.is_strict) {
		this_cpu_dec(flow->cpus->calls);
		/* A write of a few bytes can make a whole page dirty. */
		pageqos_charge_cpu(task, flow,
				   clamp(task->call.dirtied_bytes, bytes, PAGE_ALIGN(bytes)));
	}

	guard(rcu)();
	group = direction == WRITE ? pageqos_current_group() : NULL;
	if (group)
		pageqos_count_own(group, PAGEQOS_WRITE_BYTES, bytes);
}
EXPORT_SYMBOL_GPL(__pageqos_call_end);

/* Under RCU. Reclaim works for others, and must not add to its own trouble. */
static struct pageqos_group *charged_group(void)
{
	return in_task() && !(current->flags & PF_MEMALLOC) ? pageqos_current_group() : NULL;
}

/* Under RCU. Returns the weighted group that the folio is charged to, or NULL. */
static struct pageqos_group *owner_of(struct folio *folio)
{
	struct mem_cgroup *memcg = folio_memcg_check(folio);

	return memcg ? pageqos_weighted_group(memcg) : NULL;
}

/* A strict write is charged at its end, for all that it has written. */
static bool is_in_strict_write(struct pageqos_task *task, struct pageqos_flow *flow)
{
	return task->call.in_call && task->call.is_write && task->call.is_strict &&
	       task->call.flow == flow;
}

void __pageqos_bytes_dirtied(struct address_space *mapping, size_t bytes)
{
	struct backing_dev_info *bdi = inode_to_bdi(mapping->host);
	struct pageqos_group *group;
	struct pageqos_task *task;
	struct pageqos_flow *flow;

	guard(rcu)();
	group = charged_group();
	task = group ? pageqos_current() : NULL;
	flow = task ? find_flow(task, group, mapping) : NULL;
	if (!flow)
		return;

	task->call.dirtied_bytes += bytes;
	if (READ_ONCE(flow->bdi) != bdi)
		WRITE_ONCE(flow->bdi, bdi);
	atomic64_add(bytes, &flow->dirtied_bytes);
	if (!is_strict(group))
		pageqos_charge(task, flow, pageqos_bytes_cost(&flow->disk->cost, WRITE, bytes));
	else if (!is_in_strict_write(task, flow))
		pageqos_charge(task, flow, bytes);
}

static bool iomap_knows_blocks(struct address_space *mapping, struct folio *folio)
{
	return IS_ENABLED(CONFIG_FS_IOMAP) && folio_test_private(folio) &&
	       mapping->a_ops->dirty_folio == iomap_dirty_folio;
}

void __pageqos_folio_dirtied(struct address_space *mapping, struct folio *folio)
{
	if (!iomap_knows_blocks(mapping, folio))
		__pageqos_bytes_dirtied(mapping, folio_size(folio));
}

/* The flow is busy until the request ends, however its task waits for that. Takes the reference. */
static void follow_request(struct bio *bio, struct pageqos_flow *flow)
{
	atomic_inc(&flow->busy);
	bio->bi_pageqos_flow = flow;
}

void __pageqos_bio_ended(struct bio *bio)
{
	struct pageqos_flow *flow = bio->bi_pageqos_flow;

	bio->bi_pageqos_flow = NULL;
	atomic_dec(&flow->busy);
	pageqos_flow_put(flow);
}

static void charge_read(struct bio *bio)
{
	struct pageqos_group *group = charged_group();
	struct pageqos_task *task = group ? pageqos_current() : NULL;
	unsigned int bytes = bio->bi_iter.bi_size;
	struct pageqos_flow *flow;

	flow = task ? pageqos_flow_get(group, bdev_whole(bio->bi_bdev), pageqos_tick) : NULL;
	if (!flow)
		return;
	atomic64_add(bytes, &flow->fetched_bytes);
	if (!is_strict(group))
		pageqos_charge(task, flow,
			       bytes + pageqos_request_cost(&flow->disk->cost, READ, bytes));
	else
		pageqos_charge(task, flow, bio->bi_opf & REQ_META ? 0 : bytes);
	follow_request(bio, flow);
}

/* Its bytes were charged when they became dirty, but only now does their scatter show. */
static u64 writeback_cost(struct pageqos_flow *flow, struct bio *bio)
{
	u64 cost = 0;

	/* One that follows on from the last will be merged with it. */
	if (READ_ONCE(flow->write_sector) != bio->bi_iter.bi_sector)
		cost = pageqos_request_cost(&flow->disk->cost, WRITE, bio->bi_iter.bi_size);
	WRITE_ONCE(flow->write_sector, bio_end_sector(bio));
	return cost;
}

static void charge_writeback(struct bio *bio, struct folio *folio)
{
	struct pageqos_group *group = owner_of(folio);
	struct pageqos_flow *flow;

	if (group && !(bio->bi_opf & REQ_SYNC))
		pageqos_count_own(group, PAGEQOS_BACKGROUND_BYTES, bio->bi_iter.bi_size);
	flow = group ? pageqos_flow_find(group, bdev_whole(bio->bi_bdev)) : NULL;
	if (!flow)
		return;
	if (!is_strict(group))
		pageqos_charge(NULL, flow, writeback_cost(flow, bio));
	if (bio->bi_opf & REQ_SYNC)
		follow_request(bio, flow);
	else
		pageqos_flow_put(flow);
}

/* Direct I/O reads into memory that is in use already, and swap reads into memory that it backs. */
void __pageqos_bio_submitted(struct bio *bio)
{
	struct folio *folio;

	if (!bio_has_data(bio) || bio->bi_pageqos_flow)
		return;
	folio = page_folio(bio_page(bio));
	if (folio_test_swapbacked(folio))
		return;

	guard(rcu)();
	if (bio_op(bio) == REQ_OP_READ && !folio_test_uptodate(folio))
		charge_read(bio);
	else if (bio_op(bio) == REQ_OP_WRITE && folio_test_writeback(folio))
		charge_writeback(bio, folio);
}
