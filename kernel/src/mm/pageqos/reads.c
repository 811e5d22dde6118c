// SPDX-License-Identifier: GPL-2.0
/*
 * Counts a weighted cgroup's reads through the page cache as hits and misses. This is all that a
 * hit runs, and it writes only to its own CPU's counters.
 */

#include <linux/pageqos/reads.h>
#include <linux/shmem_fs.h>
#include <linux/sizes.h>

#include "counters.h"
#include "curve.h"
#include "group.h"
#include "task.h"

DEFINE_STATIC_KEY_TRUE(pageqos_curve_key);
DEFINE_STATIC_KEY_TRUE(pageqos_pacing_key);
EXPORT_SYMBOL_GPL(pageqos_pacing_key);

/* Read-ahead that is never used must not turn a task's hits into misses for long. */
#define AHEAD_MAX_BYTES SZ_16M

void __pageqos_fetched(u64 bytes)
{
	struct pageqos_task *task;

	guard(rcu)();
	task = pageqos_current_group() ? pageqos_current() : NULL;
	if (task)
		task->fetched_bytes += bytes;
}

/* Bytes that the task fetched ahead are misses when it reads them, however long ago that was. */
static noinline size_t count_misses(struct pageqos_group *group, struct pageqos_task *task,
				    size_t bytes)
{
	size_t unread = task->ahead_bytes + task->fetched_bytes, missed = min(bytes, unread);

	pageqos_count_own(group, PAGEQOS_AHEAD_BYTES, min(bytes, task->ahead_bytes));
	pageqos_count_own(group, PAGEQOS_MISS_BYTES, missed);
	task->ahead_bytes = min_t(size_t, unread - missed, AHEAD_MAX_BYTES);
	task->fetched_bytes = 0;
	return missed;
}

static __always_inline size_t count_hits(struct pageqos_group *group, size_t bytes)
{
	struct pageqos_task *task = current->pageqos;

	if (task && unlikely(task->fetched_bytes || task->ahead_bytes))
		bytes -= count_misses(group, task, bytes);
	pageqos_count_own(group, PAGEQOS_HIT_BYTES, bytes);
	return bytes;
}

size_t __pageqos_count_read(struct file *file, loff_t pos, size_t bytes)
{
	struct pageqos_group *group;

	guard(rcu)();
	group = pageqos_current_group();
	if (!group)
		return 0;
	if (pageqos_is_on(curve))
		pageqos_curve_read(group, file, pos, bytes);
	return pageqos_is_on(pacing) ? count_hits(group, bytes) : 0;
}

size_t __pageqos_count_mapped(struct address_space *mapping, size_t bytes)
{
	struct pageqos_group *group;

	guard(rcu)();
	group = pageqos_current_group();
	return group && !shmem_mapping(mapping) ? count_hits(group, bytes) : 0;
}
