// SPDX-License-Identifier: GPL-2.0
/*
 * What a task leaves for its return to user space, where it holds no lock and no journal handle.
 */

#include <linux/pageqos.h>
#include <linux/slab.h>
#include <linux/task_work.h>

#include "flow.h"
#include "task.h"

static void resume(struct callback_head *work)
{
	struct pageqos_task *task = container_of(work, struct pageqos_task, work);

	task->work_queued = false;
	for (int step = 0; step < NR_PAGEQOS_STEPS; step++) {
		pageqos_step_fn fn = task->steps[step];

		task->steps[step] = NULL;
		if (fn)
			fn(task);
	}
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

void pageqos_defer(struct pageqos_task *task, enum pageqos_step step, pageqos_step_fn fn)
{
	task->steps[step] = fn;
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
	pageqos_flow_put(task->io.flow);
	kfree(task);
}
