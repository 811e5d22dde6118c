// SPDX-License-Identifier: GPL-2.0
/*
 * Flows and disks: made when a task first needs them, and freed once none has for a while.
 */

#include <linux/blkdev.h>
#include <linux/rculist.h>
#include <linux/slab.h>

#include "flow.h"

/* A flow goes after this long unused, so it outlasts the gaps between short-lived processes. */
#define UNUSED_JIFFIES (10 * HZ)

/* Guards changes to all lists of flows and of disks. It is taken under a mapping's lock. */
static DEFINE_SPINLOCK(flows_lock);
static LIST_HEAD(all_flows);
static LIST_HEAD(all_disks);

static void free_unused(struct work_struct *work);
static DECLARE_DEFERRABLE_WORK(free_work, free_unused);

#define FLOW_GFP (GFP_NOWAIT | __GFP_NOMEMALLOC)

struct pageqos_disk *pageqos_next_disk(struct pageqos_disk *disk)
{
	return list_next_or_null_rcu(&all_disks, disk ? &disk->link : &all_disks,
				     struct pageqos_disk, link);
}

/*
 * The device's inode keeps its statistics alive. Unlike a reference to the gendisk, dropping it
 * calls no driver, which may be gone by then. Only RCU holds a device that btrfs is removing.
 */
static struct pageqos_disk *find_or_add_disk(struct block_device *whole,
					     void (*tick)(struct timer_list *))
{
	struct pageqos_disk *disk;

	list_for_each_entry(disk, &all_disks, link)
		if (disk->bdev == whole)
			return disk;

	disk = kzalloc(sizeof(*disk), FLOW_GFP);
	if (!disk || !atomic_inc_not_zero(&whole->bd_mapping->host->i_count)) {
		kfree(disk);
		return NULL;
	}
	disk->bdev = whole;
	INIT_LIST_HEAD(&disk->flows);
	timer_setup(&disk->timer, tick, 0);
	list_add_rcu(&disk->link, &all_disks);
	queue_delayed_work(system_unbound_wq, &free_work, UNUSED_JIFFIES);
	return disk;
}

struct pageqos_flow *pageqos_flow_find(struct pageqos_group *group, struct block_device *whole)
{
	struct pageqos_flow *flow;

	list_for_each_entry_rcu(flow, &group->flows, group_link)
		if (flow->disk->bdev == whole && refcount_inc_not_zero(&flow->refs))
			return flow;
	return NULL;
}

static void free_flow(struct pageqos_flow *flow)
{
	if (!flow)
		return;
	free_cpumask_var(flow->called_cpus);
	free_percpu(flow->cpus);
	kfree(flow);
}

static struct pageqos_flow *alloc_flow(struct pageqos_group *group)
{
	struct pageqos_flow *flow = kzalloc(sizeof(*flow), FLOW_GFP);

	if (flow && zalloc_cpumask_var(&flow->called_cpus, FLOW_GFP))
		flow->cpus = alloc_percpu_gfp(struct pageqos_flow_cpu, FLOW_GFP);
	if (!flow || !flow->cpus) {
		free_flow(flow);
		return NULL;
	}
	flow->group = group;
	flow->quota = PAGEQOS_NO_QUOTA;
	flow->cpu_quota = PAGEQOS_NO_QUOTA;
	refcount_set(&flow->refs, 2);
	init_waitqueue_head(&flow->turn);
	return flow;
}

/* Returns @fresh, or the flow that another task has added meanwhile, or NULL. */
static struct pageqos_flow *add_flow(struct pageqos_flow *fresh, struct block_device *whole,
				     void (*tick)(struct timer_list *))
{
	struct pageqos_flow *flow;

	guard(spinlock_irqsave)(&flows_lock);
	flow = pageqos_flow_find(fresh->group, whole);
	if (flow)
		return flow;
	fresh->disk = find_or_add_disk(whole, tick);
	if (!fresh->disk || !css_tryget(&fresh->group->memcg->css))
		return NULL;
	list_add(&fresh->link, &all_flows);
	list_add_rcu(&fresh->group_link, &fresh->group->flows);
	list_add_rcu(&fresh->disk_link, &fresh->disk->flows);
	return fresh;
}

struct pageqos_flow *pageqos_flow_get(struct pageqos_group *group, struct block_device *whole,
				      void (*tick)(struct timer_list *))
{
	struct pageqos_flow *flow = pageqos_flow_find(group, whole);
	struct pageqos_flow *fresh = flow ? NULL : alloc_flow(group);

	if (fresh)
		flow = add_flow(fresh, whole, tick);
	if (flow != fresh)
		free_flow(fresh);
	return flow;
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
	list_del_rcu(&flow->disk_link);
	list_move(&flow->link, unused);
}

/* One at a time, since its link is in use until a grace period has passed. */
static struct pageqos_disk *unlink_unused_disk(void)
{
	struct pageqos_disk *disk;

	guard(spinlock_irq)(&flows_lock);
	list_for_each_entry(disk, &all_disks, link) {
		if (list_empty(&disk->flows)) {
			list_del_rcu(&disk->link);
			return disk;
		}
	}
	if (!list_empty(&all_disks))
		queue_delayed_work(system_unbound_wq, &free_work, UNUSED_JIFFIES);
	return NULL;
}

static void free_unused(struct work_struct *work)
{
	struct pageqos_flow *flow, *next;
	struct pageqos_disk *disk;
	LIST_HEAD(flows);

	scoped_guard(spinlock_irq, &flows_lock)
		list_for_each_entry_safe(flow, next, &all_flows, link)
			unlink_if_unused(flow, &flows);
	/* A search or a tick may still be looking at one of these. */
	if (!list_empty(&flows))
		synchronize_rcu();
	list_for_each_entry_safe(flow, next, &flows, link) {
		css_put(&flow->group->memcg->css);
		free_flow(flow);
	}

	while ((disk = unlink_unused_disk())) {
		synchronize_rcu();
		timer_shutdown_sync(&disk->timer);
		iput(disk->bdev->bd_mapping->host);
		kfree(disk);
	}
}
