/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_SLICE_AFFINITY_H
#define _MM_PAGEQOS_SLICE_AFFINITY_H

#include <linux/jiffies.h>

#include "task.h"

/* How often a task that does I/O on slices considers where to run. Each time takes a task work. */
#define PAGEQOS_VOTE_JIFFIES (HZ / 4)

static inline void pageqos_forget_votes(struct pageqos_votes *votes)
{
	votes->bytes = 0;
	votes->lead_bytes = 0;
	votes->used_pinned = false;
}

/* Counts the current task's votes, and pins it to the node that they are for. May sleep. */
void pageqos_follow_slices(struct pageqos_task *task);

#endif /* _MM_PAGEQOS_SLICE_AFFINITY_H */
