// SPDX-License-Identifier: GPL-2.0
/*
 * Makes a task wait that has been charged beyond its flow's quota. A charge only adds to a counter,
 * and compares that with the quota.
 */

#include <linux/blkdev.h>
#include <linux/pageqos/pacing.h>
#include <linux/sched/signal.h>
#include <linux/sizes.h>
#include <trace/events/pageqos.h>

#include "counters.h"
#include "pacing.h"
#include "quota.h"

static bool has_turn(struct pageqos_flow *flow)
{
	s64 cpu_bytes = this_cpu_read(flow->cpus->bytes) -
			READ_ONCE(raw_cpu_ptr(flow->cpus)->seen_bytes);

	return atomic64_read(&flow->charged) <= READ_ONCE(flow->quota) &&
	       cpu_bytes <= READ_ONCE(flow->cpu_quota);
}

/*
 * Returns false if the time ran out. Any turn after @turns will do, even if the flow's other tasks
 * have used it up meanwhile.
 */
static bool sleep_for_turn(struct pageqos_flow *flow, unsigned int turns, long timeout)
{
	DEFINE_WAIT(wait);

	while (timeout > 0) {
		prepare_to_wait(&flow->turn, &wait, TASK_KILLABLE);
		if (READ_ONCE(flow->turns) != turns || has_turn(flow) ||
		    fatal_signal_pending(current))
			break;
		timeout = io_schedule_timeout(timeout);
	}
	finish_wait(&flow->turn, &wait);
	return timeout > 0;
}

/*
 * Whatever the weights, a task gets a call a second, or a mebibyte of a larger call. A signal ends
 * the wait at its next full second. An interruptible sleep would also end for io_uring's task work,
 * which the call's own requests bring about. Returns whether it may wait for another disk.
 */
static bool wait_for_turn(struct pageqos_flow *flow, size_t bytes, unsigned long deadline)
{
	unsigned int turns = READ_ONCE(flow->turns);
	u64 start_ns = ktime_get_ns(), waited_usec;

	atomic_inc(&flow->busy);
	while (!sleep_for_turn(flow, turns, min_t(long, deadline - jiffies, HZ)) &&
	       time_before(jiffies, deadline) && !task_sigpending(current))
		;
	atomic_dec(&flow->busy);

	waited_usec = div_u64(ktime_get_ns() - start_ns, NSEC_PER_USEC);
	pageqos_count(flow->group, PAGEQOS_WAITS, 1);
	pageqos_count(flow->group, PAGEQOS_WAIT_USEC, waited_usec);
	trace_pageqos_pace(cgroup_id(flow->group->memcg->css.cgroup), flow->disk->bdev->bd_dev,
			   bytes, waited_usec);
	return !task_sigpending(current) && time_before(jiffies, deadline);
}

static bool must_wait(struct pageqos_flow *flow)
{
	return !has_turn(flow) && !(current->flags & PF_EXITING);
}

static void wait_for_excess(struct pageqos_task *task)
{
	unsigned long deadline = jiffies + max_t(size_t, task->excess.bytes / SZ_1M, 1) * HZ;
	bool may_wait = true;

	while (task->excess.count) {
		struct pageqos_flow *flow = task->excess.flows[--task->excess.count];

		if (may_wait && must_wait(flow))
			may_wait = wait_for_turn(flow, task->excess.bytes, deadline);
		pageqos_flow_put(flow);
	}
	task->excess.bytes = 0;
}

static void note_excess(struct pageqos_task *task, struct pageqos_flow *flow)
{
	for (unsigned int i = 0; i < task->excess.count; i++)
		if (task->excess.flows[i] == flow)
			return;
	if (task->excess.count == ARRAY_SIZE(task->excess.flows))
		return;
	refcount_inc(&flow->refs);
	task->excess.flows[task->excess.count++] = flow;
}

static void check_turn(struct pageqos_task *task, struct pageqos_flow *flow, u64 bytes)
{
	if (!READ_ONCE(flow->disk->ticking))
		pageqos_start_ticking(flow->disk);
	if (!task || !bytes || has_turn(flow))
		return;

	note_excess(task, flow);
	task->excess.bytes += bytes;
	pageqos_defer(task, PAGEQOS_STEP_PACING, wait_for_excess);
}

void pageqos_charge(struct pageqos_task *task, struct pageqos_flow *flow, u64 bytes)
{
	atomic64_add(bytes, &flow->charged);
	check_turn(task, flow, bytes);
}

void pageqos_charge_cpu(struct pageqos_task *task, struct pageqos_flow *flow, u64 bytes)
{
	this_cpu_add(flow->cpus->bytes, bytes);
	pageqos_flow_called(flow);
	check_turn(task, flow, bytes);
}

bool __pageqos_must_pause(void)
{
	struct pageqos_task *task = current->pageqos;

	for (unsigned int i = 0; i < task->excess.count; i++)
		if (must_wait(task->excess.flows[i]))
			return true;
	return false;
}

void __pageqos_pause(void)
{
	wait_for_excess(current->pageqos);
}
