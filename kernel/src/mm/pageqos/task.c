// SPDX-License-Identifier: GPL-2.0
/*
 * What a task leaves for its return to user space, where it holds no lock and no journal handle.
 *
 * That is no task work. Those also run in io_uring's waits and under the lock of its polling
 * thread.
 */

#include <linux/pageqos/task.h>
#include <linux/resume_user_mode.h>
#include <linux/slab.h>

#include "task.h"

struct pageqos_task *pageqos_current(void)
{
	/* Of the workers that a process can have, only io_uring's call pageqos_resume(). */
	if (!in_task() || (current->flags & (PF_KTHREAD | PF_EXITING)) ||
	    (current->flags & (PF_USER_WORKER | PF_IO_WORKER)) == PF_USER_WORKER)
		return NULL;

	/* The caller may hold the lock of a page table or of a mapping. */
	if (!current->pageqos)
		current->pageqos = kzalloc(sizeof(struct pageqos_task),
					   GFP_NOWAIT | __GFP_NOMEMALLOC);
	return current->pageqos;
}

void pageqos_defer(struct pageqos_task *task, enum pageqos_step step, pageqos_step_fn fn)
{
	task->steps[step] = fn;
	task->is_due = true;
	set_notify_resume(current);
}

bool __pageqos_is_due(void)
{
	return current->pageqos->is_due;
}

void __pageqos_resume(void)
{
	struct pageqos_task *task = current->pageqos;

	if (!task->is_due)
		return;
	might_sleep();
	task->is_due = false;
	for (int step = 0; step < NR_PAGEQOS_STEPS; step++) {
		pageqos_step_fn fn = task->steps[step];

		task->steps[step] = NULL;
		if (fn)
			fn(task);
	}
}

/* In a task that exits, a step only drops its references. No new state is made for one. */
void __pageqos_task_exit(void)
{
	struct pageqos_task *task = current->pageqos;

	__pageqos_resume();
	current->pageqos = NULL;
	if (task->at_exit)
		task->at_exit(task);
	kfree(task);
}
