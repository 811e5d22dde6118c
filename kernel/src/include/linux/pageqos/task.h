/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: what a task leaves for a time when it holds no lock.
 */
#ifndef _LINUX_PAGEQOS_TASK_H
#define _LINUX_PAGEQOS_TASK_H

#include <linux/sched.h>

#ifdef CONFIG_PAGEQOS
#define pageqos_has_task_state() (current->pageqos != NULL)
#else
#define pageqos_has_task_state() false
#endif

bool __pageqos_is_due(bool with_wait);
void __pageqos_resume(bool with_wait);
void __pageqos_task_exit(void);

static inline bool pageqos_is_due(void)
{
	return pageqos_has_task_state() && __pageqos_is_due(true);
}

/* The current task holds no lock, and may sleep for seconds. */
static inline void pageqos_resume(void)
{
	if (pageqos_has_task_state())
		__pageqos_resume(true);
}

/* These two leave out the wait for its turn. They are for a task that is about to go idle. */
static inline bool pageqos_is_due_but_wait(void)
{
	return pageqos_has_task_state() && __pageqos_is_due(false);
}

static inline void pageqos_resume_but_wait(void)
{
	if (pageqos_has_task_state())
		__pageqos_resume(false);
}

static inline void pageqos_task_exit(void)
{
	if (pageqos_has_task_state())
		__pageqos_task_exit();
}

#endif /* _LINUX_PAGEQOS_TASK_H */
