/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_PACING_H
#define _MM_PAGEQOS_PACING_H

#include "flow.h"
#include "task.h"

/* The timer of a disk. It gives each flow its quota until the next tick. */
void pageqos_tick(struct timer_list *timer);

/* The current task has moved @bytes through @flow. Past the quota, it waits on its way out. */
void pageqos_pace_io(struct pageqos_task *task, struct pageqos_flow *flow, size_t bytes);

#endif /* _MM_PAGEQOS_PACING_H */
