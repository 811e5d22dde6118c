// SPDX-License-Identifier: GPL-2.0
/*
 * Pacing. A flow's virtual time is the bytes that its application moved, over its weight. While a
 * disk is full, no flow gets far ahead of the last one that is hungry for it.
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

/* A timer runs in the jiffy after the one that it is set for. */
#define TICK_JIFFIES DIV_ROUND_UP(HZ, 125)
#define NEXT_TICK (jiffies + TICK_JIFFIES - 1)
#define TICKS(msec) DIV_ROUND_UP((msec) * HZ, MSEC_PER_SEC * TICK_JIFFIES)

/* Virtual time has room below the point, so that a page at the greatest weight still counts. */
#define VTIME_SHIFT 14

/* In ticks at the fair rate: how far a flow may lead without waiting, and what is remembered. */
#define WINDOW_TICKS TICKS(64)
#define CREDIT_TICKS TICKS(2000)
#define DEBT_TICKS TICKS(5000)

/*
 * A flow that is in debt still gets this part of its fair rate, so that it never stands still. If a
 * laggard drags that rate down, it gets this part of its share of what the disk does.
 */
#define TRICKLE_DIVISOR 4

/* A hungry flow is waiting in more than a quarter of the recent ticks. */
#define HUNGER_FULL 1024
#define HUNGER_MIN (HUNGER_FULL / 4)
#define HUNGER_TICKS TICKS(128)

/* What is remembered is measured by the slow rate, since writeback stops everyone for seconds. */
#define RATE_TICKS TICKS(500)
#define SLOW_RATE_TICKS TICKS(5000)

/* A flow that hardly uses the disk is not competing for it: this many hits count for each miss. */
#define HITS_PER_MISS 50

#define LATELY_NS NSEC_PER_SEC
/* A request can take this long at a disk that writeback has flooded. */
#define FLOOD_NS (10ULL * NSEC_PER_SEC)
#define EXCUSE_NS (200 * NSEC_PER_MSEC)

/* The two hungry flows that are furthest behind; the second one paces the first. */
struct laggards {
	struct pageqos_flow *first, *second;
};

static bool lately(u64 then, u64 now)
{
	return then && now - then < LATELY_NS;
}

/* Whether the flow, or the disk, is still at work, though it has done nothing since @then. */
static bool at_work(u64 then, const struct pageqos_room *room, u64 now)
{
	return then && now - then < (room->full ? FLOOD_NS : LATELY_NS);
}

/* Takes in what the flow did since the last tick, and returns the bytes that count. */
static u64 settle(struct pageqos_flow *flow, u64 now)
{
	u64 dirtied = atomic64_read(&flow->dirtied_bytes);
	u64 disk_bytes = atomic64_read(&flow->fetched_bytes) + dirtied;
	u64 moved = atomic64_xchg(&flow->moved_bytes, 0), counted = moved;
	bool busy = atomic_read(&flow->busy) > 0;

	flow->weight = READ_ONCE(flow->group->weight);
	flow->strict = READ_ONCE(flow->group->strict);
	flow->hunger += ((busy ? HUNGER_FULL : 0) - flow->hunger) / (int)HUNGER_TICKS;
	if (dirtied != flow->seen_dirtied_bytes)
		flow->dirtied_ns = now;
	flow->seen_dirtied_bytes = dirtied;

	flow->countable_bytes -= div_u64(flow->countable_bytes, TICKS(1000));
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
	flow->trickle_bytes -= counted;
	return counted;
}

/* Whether others wait for the flow. One that has stopped moving is stuck on something else. */
static bool sets_pace(struct pageqos_flow *flow, const struct pageqos_room *room, u64 now)
{
	/* An idle disk goes to others, unless this flow is filling the cache with work for it. */
	bool leaves_idle = room->idle && flow->dirtied_ns != now;

	/* If it waits even then, as under io.max, it is not the others that it waits for. */
	if (leaves_idle && atomic_read(&flow->busy) > 0 && !wq_has_sleeper(&flow->turn))
		flow->excused_until_ns = now + EXCUSE_NS;

	if (!flow->weight || flow->hunger < HUNGER_MIN || !at_work(flow->moved_ns, room, now))
		return false;
	flow->hungry_ns = now;
	return flow->strict || (room->full && !leaves_idle && now >= flow->excused_until_ns);
}

static void rank(struct laggards *last, struct pageqos_flow *flow)
{
	if (!last->first || flow->lead < last->first->lead)
		swap(last->first, flow);
	if (flow && (!last->second || flow->lead < last->second->lead))
		last->second = flow;
}

static s64 vtime_to_bytes(s64 vtime, unsigned int weight)
{
	/* In two steps, or a long debt on a fast disk would overflow. */
	return (vtime >> 4) * weight >> (VTIME_SHIFT - 4);
}

/* The bytes that the flow may move before it waits. Returns less than 0 if it must already. */
static s64 find_quota(struct pageqos_flow *flow, struct pageqos_flow *laggard)
{
	struct pageqos_disk *disk = flow->disk;
	s64 quota = PAGEQOS_NO_QUOTA;

	if (laggard && flow->weight && (flow->strict || (disk->room.full && flow->countable_bytes)))
		quota = vtime_to_bytes(laggard->lead + disk->rate * WINDOW_TICKS - flow->lead,
				       flow->weight);
	if (quota >= 0) {
		flow->trickle_bytes = 0;
		return quota;
	}

	if (flow->trickle_bytes <= 0)
		flow->trickle_bytes += vtime_to_bytes(disk->trickle_rate, flow->weight);
	return flow->trickle_bytes > 0 ? flow->trickle_bytes : -1;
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

/* Leads are kept relative to a clock that follows the first laggard, but never runs backwards. */
static void advance_clock(struct pageqos_disk *disk, const struct laggards *last, u64 now)
{
	s64 step = last->first ? max(last->first->lead, 0LL) : disk->rate;
	s64 rate = max(disk->rate, disk->slow_rate);
	struct pageqos_flow *flow;

	if (last->first)
		disk->paced_ns = now;

	list_for_each_entry(flow, &disk->flows, disk_link) {
		/* Time that a flow did not want is not saved up. */
		s64 credit = lately(flow->hungry_ns, now) ? rate * CREDIT_TICKS : 0;

		flow->lead = clamp_t(s64, flow->lead - step, -credit, rate * DEBT_TICKS);
		if (!lately(disk->paced_ns, now))
			flow->lead = 0;
	}
}

/* Returns whether there is anything left to pace. */
static bool pace(struct pageqos_disk *disk, u64 now)
{
	struct pageqos_room *room = &disk->room;
	u64 bytes = 0, weights = 0, writers_weights = 0, vtime;
	struct laggards last = {};
	struct pageqos_flow *flow;

	pageqos_room_measure(room, disk->bdev, now);
	list_for_each_entry(flow, &disk->flows, disk_link) {
		bytes += settle(flow, now);
		weights += lately(flow->hungry_ns, now) || lately(flow->moved_ns, now) ?
			   flow->weight : 0;
		writers_weights += at_work(flow->dirtied_ns, room, now) ? flow->weight : 0;
		if (sets_pace(flow, room, now))
			rank(&last, flow);
	}
	if (bytes)
		disk->moved_ns = now;
	vtime = div64_u64(bytes << VTIME_SHIFT, weights ?: 1);
	pageqos_smooth(&disk->rate, vtime, RATE_TICKS);
	pageqos_smooth(&disk->slow_rate, vtime, SLOW_RATE_TICKS);
	disk->trickle_rate = max(disk->rate, div64_u64(room->bytes << VTIME_SHIFT, weights ?: 1)) /
			     TRICKLE_DIVISOR;
	advance_clock(disk, &last, now);

	list_for_each_entry(flow, &disk->flows, disk_link) {
		set_quota(flow, find_quota(flow, flow == last.first ? last.second : last.first));
		trace_pageqos_quota(cgroup_id(flow->group->memcg->css.cgroup), room->full,
				    flow->hunger, flow == last.first,
				    vtime_to_bytes(flow->lead, flow->weight), flow->quota);
		if (room->full && at_work(flow->dirtied_ns, room, now) && flow->weight)
			pageqos_share_dirty(flow, writers_weights);
	}
	return at_work(disk->moved_ns, room, now);
}

void pageqos_tick(struct timer_list *timer)
{
	struct pageqos_disk *disk = from_timer(disk, timer, timer);
	struct pageqos_flow *flow;

	guard(spinlock)(&disk->lock);
	if (static_branch_likely(&pageqos_pacing_key) && pace(disk, ktime_get_ns())) {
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
		pageqos_room_start(&disk->room, disk->bdev, disk->moved_ns);
		list_for_each_entry(flow, &disk->flows, disk_link)
			flow->hunger = 0;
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
