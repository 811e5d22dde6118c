// SPDX-License-Identifier: GPL-2.0
/*
 * Pacing. A flow's virtual time is the bytes that its application moved, over its weight. A flow is
 * backlogged while its tasks keep waiting for the disk. While a disk is full, no flow gets far
 * ahead of the slowest backlogged one.
 *
 * All of that is worked out by a timer, which hands each flow a quota. A read or a write only adds
 * to a counter and compares it with the quota.
 */

#include <linux/blkdev.h>
#include <linux/math64.h>
#include <linux/sched/signal.h>
#include <linux/sizes.h>
#include <trace/events/pageqos.h>

#include "counters.h"
#include "dirty-share.h"
#include "disk-load.h"
#include "flow.h"
#include "pacing.h"
#include "switches.h"
#include "task.h"

/* 8 ms, so that a flow which has used up its quota soon has the next. */
#define TICK_JIFFIES DIV_ROUND_UP(HZ, 125)
/* A timer runs in the jiffy after the one that it is set for. */
#define NEXT_TICK (jiffies + TICK_JIFFIES - 1)
#define TICKS(msec) DIV_ROUND_UP((msec) * HZ, MSEC_PER_SEC * TICK_JIFFIES)

/* Virtual time has bits below the point, so that a page at the greatest weight still counts. */
#define VTIME_SHIFT 14

/* The two backlogged flows that are furthest behind; the second one paces the first. */
struct slowest {
	struct pageqos_flow *first, *second;
};

/* A flow that pauses for less than this keeps its share and its credit. */
#define RECENT_NS NSEC_PER_SEC

static bool is_recent(u64 then, u64 now)
{
	return then && now - then < RECENT_NS;
}

/* A request can take this long at a disk whose queue writeback has filled. */
#define FULL_RECENT_NS (10ULL * NSEC_PER_SEC)

/* Whether the flow, or the disk, is still at work, though it has done nothing since @then. */
static bool is_active(u64 then, const struct pageqos_disk_load *load, u64 now)
{
	return then && now - then < (load->full ? FULL_RECENT_NS : RECENT_NS);
}

/* The demand of a flow that is busy in every tick. One sample says little, so it is smoothed. */
#define DEMAND_SCALE 1024
#define DEMAND_TICKS TICKS(128)

/*
 * A flow that hardly uses the disk is not competing for it: this many bytes count for each that it
 * moves at the disk. That allowance fades, so that old misses do not make later hits count.
 */
#define HITS_PER_MISS 50
#define COUNTABLE_TICKS TICKS(1000)

/* Takes in what the flow did since the last tick, and returns the bytes that count. */
static u64 account_tick(struct pageqos_flow *flow, u64 now)
{
	u64 dirtied = atomic64_read(&flow->dirtied_bytes);
	u64 disk_bytes = atomic64_read(&flow->fetched_bytes) + dirtied;
	u64 moved = atomic64_xchg(&flow->moved_bytes, 0), counted = moved;
	bool busy = atomic_read(&flow->busy) > 0;

	flow->weight = READ_ONCE(flow->group->weight);
	flow->strict = READ_ONCE(flow->group->strict);
	flow->demand += ((busy ? DEMAND_SCALE : 0) - flow->demand) / (int)DEMAND_TICKS;
	if (dirtied != flow->seen_dirtied_bytes)
		flow->dirtied_ns = now;
	flow->seen_dirtied_bytes = dirtied;

	flow->countable_bytes -= div_u64(flow->countable_bytes, COUNTABLE_TICKS);
	flow->countable_bytes += (disk_bytes - flow->seen_disk_bytes) * HITS_PER_MISS;
	flow->seen_disk_bytes = disk_bytes;
	if (!flow->strict) {
		counted = min(moved, flow->countable_bytes);
		flow->countable_bytes -= counted;
	}
	if (!counted || !flow->weight)
		return 0;

	flow->moved_ns = now;
	flow->lead += div_u64(counted << VTIME_SHIFT, flow->weight);
	flow->min_rate_bytes -= counted;
	return counted;
}

/* Busy in a quarter of the recent ticks. A flow with less demand would not use what others left. */
#define BACKLOGGED_DEMAND (DEMAND_SCALE / 4)

/* A flow that waits beside an idle disk holds nobody back for this long: two periods of io.max. */
#define IGNORE_NS (200 * NSEC_PER_MSEC)

/* Whether others wait for the flow. One that has stopped moving is stuck on something else. */
static bool sets_pace(struct pageqos_flow *flow, const struct pageqos_disk_load *load, u64 now)
{
	/* An idle disk goes to others, unless this flow is filling the cache with work for it. */
	bool leaves_idle = load->idle && flow->dirtied_ns != now;

	/* If it waits even then, as under io.max, it is not the others that it waits for. */
	if (leaves_idle && atomic_read(&flow->busy) > 0 && !wq_has_sleeper(&flow->turn))
		flow->ignored_until_ns = now + IGNORE_NS;

	if (!flow->weight || flow->demand < BACKLOGGED_DEMAND ||
	    !is_active(flow->moved_ns, load, now))
		return false;
	flow->backlogged_ns = now;
	return flow->strict || (load->full && !leaves_idle && now >= flow->ignored_until_ns);
}

static void rank(struct slowest *slowest, struct pageqos_flow *flow)
{
	if (!slowest->first || flow->lead < slowest->first->lead)
		swap(slowest->first, flow);
	if (flow && (!slowest->second || flow->lead < slowest->second->lead))
		slowest->second = flow;
}

static s64 vtime_to_bytes(s64 vtime, unsigned int weight)
{
	/* In two steps, or a long debt on a fast disk would overflow. */
	return (vtime >> 4) * weight >> (VTIME_SHIFT - 4);
}

/* How far a flow may lead at the fair rate without waiting, so that a short burst is not slowed. */
#define WINDOW_TICKS TICKS(64)

/* The bytes that the flow may move before it waits. Returns less than 0 if it must already. */
static s64 find_quota(struct pageqos_flow *flow, struct pageqos_flow *slowest)
{
	struct pageqos_disk *disk = flow->disk;
	s64 quota = PAGEQOS_NO_QUOTA;

	if (slowest && flow->weight && (flow->strict || (disk->load.full && flow->countable_bytes)))
		quota = vtime_to_bytes(slowest->lead + disk->rate * WINDOW_TICKS - flow->lead,
				       flow->weight);
	if (quota >= 0) {
		flow->min_rate_bytes = 0;
		return quota;
	}

	if (flow->min_rate_bytes <= 0)
		flow->min_rate_bytes += vtime_to_bytes(disk->min_rate, flow->weight);
	return flow->min_rate_bytes > 0 ? flow->min_rate_bytes : -1;
}

static void set_quota(struct pageqos_flow *flow, s64 quota)
{
	WRITE_ONCE(flow->quota, quota);
	if (quota < 0)
		return;
	WRITE_ONCE(flow->turns, flow->turns + 1);
	if (wq_has_sleeper(&flow->turn))
		wake_up_all(&flow->turn);
}

/*
 * How far behind and how far ahead a flow is remembered to be, at the fair rate. That evens out
 * bursts of some seconds, and bounds how long any of them is made up for.
 */
#define CREDIT_TICKS TICKS(2000)
#define DEBT_TICKS TICKS(5000)

/* Leads are kept relative to a clock that follows the slowest flow, but never runs backwards. */
static void advance_clock(struct pageqos_disk *disk, const struct slowest *slowest, u64 now)
{
	s64 step = slowest->first ? max(slowest->first->lead, 0LL) : disk->rate;
	s64 rate = max(disk->rate, disk->slow_rate);
	struct pageqos_flow *flow;

	if (slowest->first)
		disk->paced_ns = now;

	list_for_each_entry(flow, &disk->flows, disk_link) {
		/* Time that a flow did not want is not saved up. */
		s64 credit = is_recent(flow->backlogged_ns, now) ? rate * CREDIT_TICKS : 0;

		flow->lead = clamp_t(s64, flow->lead - step, -credit, rate * DEBT_TICKS);
		if (!is_recent(disk->paced_ns, now))
			flow->lead = 0;
	}
}

/*
 * The fair rate is smoothed over these. Credit and debt are measured by the slow one too, since
 * writeback stops everyone for seconds.
 */
#define RATE_TICKS TICKS(500)
#define SLOW_RATE_TICKS TICKS(5000)

/*
 * A flow that is too far ahead still gets this part of its fair rate, so it never stands still. If
 * the slowest flow drags that rate down, it gets this part of its share of what the disk does.
 */
#define MIN_RATE_DIVISOR 4

/* Returns whether there is anything left to pace. */
static bool set_quotas(struct pageqos_disk *disk, u64 now)
{
	struct pageqos_disk_load *load = &disk->load;
	u64 bytes = 0, weights = 0, writers_weights = 0, vtime;
	struct slowest slowest = {};
	struct pageqos_flow *flow;

	pageqos_disk_load_update(load, disk->bdev, now);
	list_for_each_entry(flow, &disk->flows, disk_link) {
		bytes += account_tick(flow, now);
		weights += is_recent(flow->backlogged_ns, now) || is_recent(flow->moved_ns, now) ?
			   flow->weight : 0;
		writers_weights += is_active(flow->dirtied_ns, load, now) ? flow->weight : 0;
		if (sets_pace(flow, load, now))
			rank(&slowest, flow);
	}
	if (bytes)
		disk->moved_ns = now;
	vtime = div64_u64(bytes << VTIME_SHIFT, weights ?: 1);
	pageqos_smooth(&disk->rate, vtime, RATE_TICKS);
	pageqos_smooth(&disk->slow_rate, vtime, SLOW_RATE_TICKS);
	disk->min_rate = max(disk->rate, div64_u64(load->bytes << VTIME_SHIFT, weights ?: 1)) /
			 MIN_RATE_DIVISOR;
	advance_clock(disk, &slowest, now);

	list_for_each_entry(flow, &disk->flows, disk_link) {
		bool is_slowest = flow == slowest.first;

		set_quota(flow, find_quota(flow, is_slowest ? slowest.second : slowest.first));
		trace_pageqos_quota(cgroup_id(flow->group->memcg->css.cgroup), load->full,
				    flow->demand, is_slowest,
				    vtime_to_bytes(flow->lead, flow->weight), flow->quota);
		if (load->full && is_active(flow->dirtied_ns, load, now) && flow->weight)
			pageqos_share_dirty(flow, writers_weights);
	}
	return is_active(disk->moved_ns, load, now);
}

void pageqos_tick(struct timer_list *timer)
{
	struct pageqos_disk *disk = from_timer(disk, timer, timer);
	struct pageqos_flow *flow;

	guard(spinlock)(&disk->lock);
	if (static_branch_likely(&pageqos_pacing_key) && set_quotas(disk, ktime_get_ns())) {
		mod_timer(timer, NEXT_TICK);
		return;
	}

	WRITE_ONCE(disk->ticking, false);
	list_for_each_entry(flow, &disk->flows, disk_link)
		set_quota(flow, PAGEQOS_NO_QUOTA);
}

static void start_ticking(struct pageqos_disk *disk)
{
	struct pageqos_flow *flow;

	spin_lock_bh(&disk->lock);
	if (!disk->ticking) {
		WRITE_ONCE(disk->ticking, true);
		disk->moved_ns = ktime_get_ns();
		pageqos_disk_load_start(&disk->load, disk->bdev, disk->moved_ns);
		list_for_each_entry(flow, &disk->flows, disk_link)
			flow->demand = 0;
		mod_timer(&disk->timer, NEXT_TICK);
	}
	spin_unlock_bh(&disk->lock);
}

static bool has_turn(struct pageqos_flow *flow)
{
	return atomic64_read(&flow->moved_bytes) <= READ_ONCE(flow->quota);
}

/* Any turn after @turns will do, even if the flow's other tasks have used it up meanwhile. */
static void sleep_for_turn(struct pageqos_flow *flow, unsigned int turns, int state, long timeout)
{
	DEFINE_WAIT(wait);

	while (timeout > 0) {
		prepare_to_wait(&flow->turn, &wait, state);
		if (READ_ONCE(flow->turns) != turns || has_turn(flow) ||
		    signal_pending_state(state, current))
			break;
		timeout = io_schedule_timeout(timeout);
	}
	finish_wait(&flow->turn, &wait);
}

static void wait_for_turn(struct pageqos_flow *flow, size_t bytes)
{
	unsigned int turns = READ_ONCE(flow->turns);
	u64 start_ns = ktime_get_ns(), waited_usec;

	/* Whatever the weights, a task gets a call a second, or a mebibyte of a larger call. */
	sleep_for_turn(flow, turns, TASK_KILLABLE, HZ);
	if (bytes > SZ_1M)
		sleep_for_turn(flow, turns, TASK_INTERRUPTIBLE, (bytes / SZ_1M - 1) * HZ);

	waited_usec = div_u64(ktime_get_ns() - start_ns, NSEC_PER_USEC);
	pageqos_count(flow->group, PAGEQOS_WAITS, 1);
	pageqos_count(flow->group, PAGEQOS_WAIT_USEC, waited_usec);
	trace_pageqos_pace(cgroup_id(flow->group->memcg->css.cgroup), flow->disk->bdev->bd_dev,
			   bytes, waited_usec);
}

static void wait_for_excess(struct pageqos_task *task)
{
	struct pageqos_flow *flow = task->excess.flow;

	if (flow && !has_turn(flow) && !(current->flags & PF_EXITING))
		wait_for_turn(flow, task->excess.bytes);
	pageqos_flow_put(flow);
	task->excess.flow = NULL;
	task->excess.bytes = 0;
}

void pageqos_pace_io(struct pageqos_task *task, struct pageqos_flow *flow, size_t bytes)
{
	if (!READ_ONCE(flow->disk->ticking))
		start_ticking(flow->disk);

	if (!bytes ||
	    atomic64_add_return_relaxed(bytes, &flow->moved_bytes) <= READ_ONCE(flow->quota))
		return;

	/* A copy between two disks moves on to another flow before it can wait. */
	if (!task->excess.flow) {
		refcount_inc(&flow->refs);
		task->excess.flow = flow;
	}
	task->excess.bytes += bytes;
	pageqos_defer(task, PAGEQOS_STEP_PACING, wait_for_excess);
}

void __pageqos_pause(void)
{
	wait_for_excess(current->pageqos);
}
