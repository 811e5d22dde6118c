/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_IO_ACCOUNTING_H
#define _MM_PAGEQOS_IO_ACCOUNTING_H

#include "flow.h"
#include "group.h"
#include "task.h"

/* Under RCU. The weighted cgroup that the current task's I/O counts for, or NULL. */
static __always_inline struct pageqos_group *pageqos_io_group(void)
{
	struct pageqos_task *task = current->pageqos;

	if (task && task->io.in_call)
		return task->io.flow->group;
	return pageqos_weighted_group(NULL, pageqos_current_memcg());
}

#endif /* _MM_PAGEQOS_IO_ACCOUNTING_H */
