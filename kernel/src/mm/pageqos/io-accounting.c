// SPDX-License-Identifier: GPL-2.0
/*
 * Counts what a weighted cgroup reads and writes through the page cache, and how much of its time
 * it spends waiting.
 */

#include <linux/blkdev.h>
#include <linux/shmem_fs.h>
#include <linux/sizes.h>

#include "counters.h"
#include "flow.h"
#include "group.h"
#include "io-accounting.h"
#include "pacing.h"
#include "task.h"

static u64 task_io_bytes(void)
{
	return current->ioac.read_bytes + current->ioac.write_bytes;
}

static bool enter_flow(struct pageqos_task *task, struct pageqos_group *group,
		       struct block_device *whole)
{
	struct pageqos_flow *flow = task->io.flow;

	if (flow && flow->group == group && pageqos_flow_bdev(flow) == whole)
		return true;

	flow = pageqos_flow_get(group, whole, pageqos_tick);
	if (!flow)
		return false;
	pageqos_flow_put(task->io.flow);
	task->io.flow = flow;
	return true;
}

bool __pageqos_io_begin(struct address_space *mapping)
{
	struct block_device *bdev = mapping->host->i_sb->s_bdev;
	struct pageqos_group *group;
	struct pageqos_task *task;

	guard(rcu)();
	group = pageqos_weighted_group(NULL, pageqos_current_memcg());
	task = current->pageqos;
	if (!group && task && !task->io.in_call) {
		pageqos_flow_put(task->io.flow);
		task->io.flow = NULL;
	}
	if (!group || (!bdev && shmem_mapping(mapping)))
		return false;

	/* A fault on the buffer of a read or a write is a part of that call. */
	task = task ?: pageqos_current();
	if (!task || task->io.in_call || !enter_flow(task, group, bdev ? bdev_whole(bdev) : NULL))
		return false;

	task->io.in_call = true;
	task->io.fetched_before = current->ioac.read_bytes;
	task->io.dirtied_before = current->ioac.write_bytes;
	/* A writer fills the cache without waiting for a while, and has no less demand for that. */
	task->io.is_busy = READ_ONCE(group->strict) || task->io.has_dirtied;
	if (task->io.is_busy)
		atomic_inc(&task->io.flow->busy);
	return true;
}

/* Read-ahead that is never used must not turn a task's hits into misses for long. */
#define AHEAD_MAX_BYTES SZ_16M

/* Bytes that the task fetched ahead are misses when it reads them, however long ago that was. */
static void count_read(struct pageqos_task *task, size_t bytes, u64 fetched)
{
	struct pageqos_group *group = task->io.flow->group;
	u64 ahead = task->io.ahead_bytes + fetched;
	size_t missed = min_t(u64, bytes, ahead);

	if (task->io.ahead_bytes)
		pageqos_count_own(group, PAGEQOS_AHEAD_BYTES, min(bytes, task->io.ahead_bytes));
	task->io.ahead_bytes = min_t(u64, ahead - missed, AHEAD_MAX_BYTES);
	pageqos_count_own(group, PAGEQOS_HIT_BYTES, bytes - missed);
	if (missed)
		pageqos_count_own(group, PAGEQOS_MISS_BYTES, missed);
}

void __pageqos_io_end(int direction, size_t bytes)
{
	struct pageqos_task *task = current->pageqos;
	u64 fetched = current->ioac.read_bytes - task->io.fetched_before;
	u64 dirtied = current->ioac.write_bytes - task->io.dirtied_before;
	struct pageqos_flow *flow = task->io.flow;

	task->io.in_call = false;
	task->io.total_after = task_io_bytes();
	task->io.has_dirtied = dirtied;
	if (task->io.is_busy)
		atomic_dec(&flow->busy);

	if (direction == READ)
		count_read(task, bytes, fetched);
	else
		pageqos_count_own(flow->group, PAGEQOS_WRITE_BYTES, bytes);

	if (fetched)
		atomic64_add(fetched, &flow->fetched_bytes);
	if (dirtied)
		atomic64_add(dirtied, &flow->dirtied_bytes);
	/* No timer runs for a disk whose flows all hit. */
	if (flow->disk &&
	    (fetched || dirtied || task->io.is_busy || READ_ONCE(flow->disk->ticking)))
		pageqos_pace_io(task, flow, bytes);
}

/*
 * A wait does not say what it is for. One between calls, as in fsync(), goes to the flow that the
 * task used last, unless it has done direct I/O since: that never advances the flow, so others
 * would wait for it without end.
 */
bool __pageqos_iowait_begin(void)
{
	struct pageqos_task *task = current->pageqos;

	if (!task->io.flow || (!task->io.in_call && task->io.total_after != task_io_bytes()))
		return false;
	atomic_inc(&task->io.flow->busy);
	return true;
}

void __pageqos_iowait_end(void)
{
	atomic_dec(&current->pageqos->io.flow->busy);
}
