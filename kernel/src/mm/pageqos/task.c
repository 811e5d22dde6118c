// SPDX-License-Identifier: GPL-2.0
/*
 * What a task leaves for its return to user space, where it holds no lock and no journal handle.
 */

#include <linux/file.h>
#include <linux/slab.h>
#include <linux/task_work.h>

#include "internal.h"

static void resume(struct callback_head *work)
{
	struct pageqos_task *task = container_of(work, struct pageqos_task, work);

	task->work_queued = false;
	pageqos_take_shared(task);
	if (task->votes.is_due)
		pageqos_follow_slices(&task->votes);
	pageqos_wait_turn(task);
}

struct pageqos_task *pageqos_current(void)
{
	/* Of the workers that a process can have, only io_uring's run their task works. */
	if ((current->flags & (PF_KTHREAD | PF_EXITING)) ||
	    (current->flags & (PF_USER_WORKER | PF_IO_WORKER)) == PF_USER_WORKER)
		return NULL;

	/* The caller may hold a page table's lock. */
	if (!current->pageqos)
		current->pageqos = kzalloc(sizeof(struct pageqos_task), GFP_NOWAIT);
	return current->pageqos;
}

void pageqos_defer(struct pageqos_task *task)
{
	if (task->work_queued)
		return;
	init_task_work(&task->work, resume);
	task->work_queued = !task_work_add(current, &task->work, TWA_RESUME);
}

/* The task's works have run, and it can add no other. */
void __pageqos_task_exit(void)
{
	struct pageqos_task *task = current->pageqos;

	current->pageqos = NULL;
	pageqos_flow_put(task->flow);
	kfree(task);
}
