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
	set_notify_resume(current);
}

static int count_steps(bool with_wait)
{
	return with_wait ? NR_PAGEQOS_STEPS : PAGEQOS_STEP_PACING;
}

bool __pageqos_is_due(bool with_wait)
{
	for (int step = 0; step < count_steps(with_wait); step++)
		if (current->pageqos->steps[step])
			return true;
	return false;
}

void __pageqos_resume(bool with_wait)
{
	struct pageqos_task *task = current->pageqos;

	for (int step = 0; step < count_steps(with_wait); step++) {
		pageqos_step_fn fn = task->steps[step];

		if (!fn)
			continue;
		might_sleep();
		task->steps[step] = NULL;
		fn(task);
	}
}

/* In a task that exits, a step only drops its references. No new state is made for one. */
void __pageqos_task_exit(void)
{
	struct pageqos_task *task = current->pageqos;

	__pageqos_resume(true);
	current->pageqos = NULL;
	if (task->at_exit)
		task->at_exit(task);
	kfree(task);
}
