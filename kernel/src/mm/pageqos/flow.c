// SPDX-License-Identifier: GPL-2.0
/*
 * Flows and disks: made when a task first needs them, and freed once no task has for a while.
 */

#include <linux/blkdev.h>
#include <linux/rculist.h>
#include <linux/seq_file.h>
#include <linux/slab.h>

#include "flow.h"

/* A flow goes after this long unused, so it outlasts the gaps between short-lived processes. */
#define UNUSED_JIFFIES (10 * HZ)

/* Guards these two lists and each group's flows. Nests outside a disk's lock. */
static DEFINE_SPINLOCK(flows_lock);
static LIST_HEAD(all_flows);
static LIST_HEAD(all_disks);

static void free_unused(struct work_struct *work);
static DECLARE_DEFERRABLE_WORK(free_work, free_unused);

/*
 * The device's inode keeps its statistics alive. Unlike a reference to the gendisk, dropping it
 * calls no driver, which may be gone by then.
 */
static struct pageqos_disk *find_or_add_disk(struct block_device *whole,
					     void (*tick)(struct timer_list *))
{
	struct pageqos_disk *disk;

	list_for_each_entry(disk, &all_disks, link)
		if (disk->bdev == whole)
			return disk;

	disk = kzalloc(sizeof(*disk), GFP_NOWAIT);
	if (!disk)
		return NULL;
	ihold(whole->bd_mapping->host);
	disk->bdev = whole;
	spin_lock_init(&disk->lock);
	INIT_LIST_HEAD(&disk->flows);
	timer_setup(&disk->timer, tick, 0);
	list_add(&disk->link, &all_disks);
	return disk;
}

static struct pageqos_flow *find_flow(struct pageqos_group *group, struct block_device *whole)
{
	struct pageqos_flow *flow;

	list_for_each_entry_rcu(flow, &group->flows, group_link)
		if (pageqos_flow_bdev(flow) == whole && refcount_inc_not_zero(&flow->refs))
			return flow;
	return NULL;
}

static struct pageqos_flow *add_flow(struct pageqos_group *group, struct block_device *whole,
				     void (*tick)(struct timer_list *))
{
	struct pageqos_flow *flow = kzalloc(sizeof(*flow), GFP_NOWAIT);

	if (!flow)
		return NULL;
	flow->disk = whole ? find_or_add_disk(whole, tick) : NULL;
	queue_delayed_work(system_unbound_wq, &free_work, UNUSED_JIFFIES);
	if ((whole && !flow->disk) || !css_tryget(&group->memcg->css)) {
		kfree(flow);
		return NULL;
	}

	flow->group = group;
	flow->quota = PAGEQOS_NO_QUOTA;
	refcount_set(&flow->refs, 2);
	init_waitqueue_head(&flow->turn);
	list_add(&flow->link, &all_flows);
	list_add_rcu(&flow->group_link, &group->flows);
	if (flow->disk) {
		spin_lock_bh(&flow->disk->lock);
		list_add(&flow->disk_link, &flow->disk->flows);
		spin_unlock_bh(&flow->disk->lock);
	}
	return flow;
}

struct pageqos_flow *pageqos_flow_get(struct pageqos_group *group, struct block_device *whole,
				      void (*tick)(struct timer_list *))
{
	struct pageqos_flow *flow = find_flow(group, whole);

	if (flow)
		return flow;

	guard(spinlock)(&flows_lock);
	return find_flow(group, whole) ?: add_flow(group, whole, tick);
}

void pageqos_flow_put(struct pageqos_flow *flow)
{
	if (!flow)
		return;
	WRITE_ONCE(flow->was_used, true);
	refcount_dec(&flow->refs);
}

static void unlink_if_unused(struct pageqos_flow *flow, struct list_head *unused)
{
	bool was_used = READ_ONCE(flow->was_used);

	WRITE_ONCE(flow->was_used, false);
	if (was_used || !refcount_dec_if_one(&flow->refs))
		return;

	list_del_rcu(&flow->group_link);
	list_move(&flow->link, unused);
	if (flow->disk) {
		spin_lock_bh(&flow->disk->lock);
		list_del(&flow->disk_link);
		spin_unlock_bh(&flow->disk->lock);
	}
}

static void free_unused(struct work_struct *work)
{
	struct pageqos_flow *flow, *next_flow;
	struct pageqos_disk *disk, *next_disk;
	LIST_HEAD(flows);
	LIST_HEAD(disks);

	scoped_guard(spinlock, &flows_lock) {
		list_for_each_entry_safe(flow, next_flow, &all_flows, link)
			unlink_if_unused(flow, &flows);
		list_for_each_entry_safe(disk, next_disk, &all_disks, link)
			if (list_empty(&disk->flows))
				list_move(&disk->link, &disks);
		if (!list_empty(&all_flows))
			queue_delayed_work(system_unbound_wq, &free_work, UNUSED_JIFFIES);
	}

	/* A search may still be looking at one of these flows, and through it at its disk. */
	if (!list_empty(&flows))
		synchronize_rcu();

	list_for_each_entry_safe(flow, next_flow, &flows, link) {
		css_put(&flow->group->memcg->css);
		kfree(flow);
	}
	list_for_each_entry_safe(disk, next_disk, &disks, link) {
		timer_shutdown_sync(&disk->timer);
		iput(disk->bdev->bd_mapping->host);
		kfree(disk);
	}
}

void pageqos_show_flows(struct seq_file *m, struct pageqos_group *group)
{
	struct pageqos_flow *flow;

	guard(rcu)();
	list_for_each_entry_rcu(flow, &group->flows, group_link) {
		if (!flow->disk)
			continue;
		seq_printf(m, "%u:%u fetched_bytes=%lld dirtied_bytes=%lld\n",
			   MAJOR(flow->disk->bdev->bd_dev), MINOR(flow->disk->bdev->bd_dev),
			   atomic64_read(&flow->fetched_bytes),
			   atomic64_read(&flow->dirtied_bytes));
	}
}
