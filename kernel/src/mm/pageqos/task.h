/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_TASK_H
#define _MM_PAGEQOS_TASK_H

#include <linux/types.h>

/* What a task can leave for its return to user space, in the order in which that is done. */
enum pageqos_step {
	PAGEQOS_STEP_SHARED_PAGES,
	PAGEQOS_STEP_AFFINITY,
	/* Last, so that a wait does not delay the others. */
	PAGEQOS_STEP_PACING,
	NR_PAGEQOS_STEPS,
};

struct pageqos_task;

typedef void (*pageqos_step_fn)(struct pageqos_task *task);

/* A task's I/O on slices since the votes were last counted. */
struct pageqos_votes {
	u64 bytes;
	/* The node whose CPUs are ahead and by how much, and the last slice that was for it. */
	int node;
	s64 lead_bytes;
	unsigned int slice_id;
	bool pulls;
	/* Where the last count left it, and whether that node has had a vote since. */
	int pinned_node;
	bool used_pinned;

	bool is_due;
	unsigned long counted_jiffies, pulled_jiffies;
};

/* Only its own task touches this. Each part belongs to the file that is named. */
struct pageqos_task {
	/* NULL for a step that is not due. */
	pageqos_step_fn steps[NR_PAGEQOS_STEPS];
	pageqos_step_fn at_exit;

	/* reads.c: fetched and not yet read, since its last read and before that. */
	size_t fetched_bytes, ahead_bytes;

	/* charge.c */
	struct {
		/* Counted. It keeps these from call to call, or each hit would write to a count. */
		struct pageqos_flow *recent_flows[4];
		unsigned int next_recent;
		/* That of its last call, which is one of those, or NULL. */
		struct pageqos_flow *flow;
		bool in_call, is_write;
		/* How this call counts among the flow's busy ones. */
		bool is_strict, is_busy;
		/* What it has made dirty since its last call began. */
		size_t dirtied_bytes;
	} call;

	/* pacing.c: charged beyond these flows' quotas, and not yet waited for. */
	struct {
		/* Counted. One call can use several disks. */
		struct pageqos_flow *flows[4];
		unsigned int count;
		size_t bytes;
	} excess;

	/* shared-pages.c: where it has used folios that it should take over. */
	struct {
		struct file *file;
		pgoff_t first, last;
		unsigned long failed_jiffies;
	} shared;

	/* slice-usage.c casts them, and slice-affinity.c counts them. */
	struct pageqos_votes votes;
};

/* Never sleeps. Returns NULL for a task that will not return to user space, or without memory. */
struct pageqos_task *pageqos_current(void);

/* Has @fn called once before the current task returns to user space. */
void pageqos_defer(struct pageqos_task *task, enum pageqos_step step, pageqos_step_fn fn);

#endif /* _MM_PAGEQOS_TASK_H */
