// SPDX-License-Identifier: GPL-2.0
/*
 * The tick of a disk, which hands each flow a quota. A flow's virtual time is what it has been
 * charged, over its share. It is backlogged while it keeps waiting for the disk. While the disk is
 * full, no flow gets far ahead of the slowest backlogged one.
 *
 * That one may want less than its share, and waiting for it then leaves the disk with room. If all
 * the others were let go at once, they would share that room equally. So the slowest flows are
 * passed over one by one, until the disk is full again or nobody is held back.
 */

#include <linux/blkdev.h>
#include <linux/math64.h>
#include <linux/pageqos/pacing.h>
#include <linux/rculist.h>
#include <trace/events/pageqos.h>

#include "dirty-share.h"
#include "quota.h"
#include "shares.h"

/* 8 ms, so that a flow which has used up its quota soon has the next. */
#define TICK_JIFFIES DIV_ROUND_UP(HZ, 125)
/* A timer runs in the jiffy after the one that it is set for. */
#define NEXT_TICK (jiffies + TICK_JIFFIES - 1)
#define TICKS(msec) DIV_ROUND_UP((msec) * HZ, MSEC_PER_SEC * TICK_JIFFIES)

/* Virtual time has bits below the point, so that a page at the greatest weight still counts. */
#define VTIME_SHIFT (14 + PAGEQOS_SHARE_SHIFT)

/* One more flow is passed over after this long, in which a queue would have shown. */
#define PASS_MORE_NS (100 * NSEC_PER_MSEC)
/* The number that filled the disk is kept for the next time, and one less is tried this often. */
#define PASS_FEWER_NS NSEC_PER_SEC
/* Beyond so many, all are let go, so that a disk with room soon limits nobody. */
#define PASSED_OVER_MAX 3

/* The backlogged flows that are furthest behind, in that order, and then NULL. */
struct ranking {
	struct pageqos_flow *flows[PASSED_OVER_MAX + 2];
};

/* The first sets the pace, and the second one paces the first. */
struct slowest {
	struct pageqos_flow *first, *second;
	/* Slower flows have been passed over. */
	bool has_slower;
};

/* A request can take this long at a disk whose queue writeback has filled. */
#define FULL_RECENT_NS (10ULL * NSEC_PER_SEC)

/* Whether the flow, or the disk, is still at work, though it has done nothing since @then. */
static bool is_active(u64 then, const struct pageqos_disk_load *load, u64 now)
{
	return load->full ? then && now - then < FULL_RECENT_NS : pageqos_is_recent(then, now);
}

/* The demand of a flow that is busy in every tick. One sample says little, so it is smoothed. */
#define DEMAND_SCALE 1024
#define DEMAND_TICKS TICKS(128)

/* This often all CPUs are looked at, and those without calls are forgotten. */
#define SWEEP_NS NSEC_PER_SEC

/* Returns what strict calls were charged since the last tick, and counts those under way. */
static u64 collect_calls(struct pageqos_flow *flow, u64 now)
{
	bool is_sweep = now - flow->swept_ns > SWEEP_NS;
	u64 bytes = 0;
	int cpu;

	if (!READ_ONCE(flow->was_ever_called))
		return 0;
	if (is_sweep)
		flow->swept_ns = now;
	flow->busy_cpus = 0;
	for (cpu = 0; cpu < nr_cpu_ids; cpu++) {
		struct pageqos_flow_cpu *counts;
		long calls;
		u64 total;

		if (!cpumask_test_cpu(cpu, is_sweep ? cpu_possible_mask : flow->called_cpus))
			continue;
		counts = per_cpu_ptr(flow->cpus, cpu);
		total = READ_ONCE(counts->bytes);
		calls = READ_ONCE(counts->calls);
		flow->calls += calls - counts->seen_calls;
		counts->seen_calls = calls;
		if (total != counts->seen_bytes) {
			bytes += total - counts->seen_bytes;
			WRITE_ONCE(counts->seen_bytes, total);
			flow->busy_cpus++;
			counts->was_busy = true;
		}
		if (is_sweep && !counts->was_busy)
			cpumask_clear_cpu(cpu, flow->called_cpus);
		counts->was_busy &= !is_sweep;
	}
	return bytes;
}

static void take_settings(struct pageqos_flow *flow)
{
	unsigned int weight = READ_ONCE(flow->group->weight);

	flow->strict = READ_ONCE(flow->group->strict);
	flow->free_hits = READ_ONCE(flow->group->free_hits);
	if (weight != flow->weight)
		flow->share = weight << PAGEQOS_SHARE_SHIFT;
	flow->weight = weight;
}

/* Takes in what the flow did since the last tick, and returns what it was charged. */
static u64 account_tick(struct pageqos_flow *flow, u64 now)
{
	u64 dirtied = atomic64_read(&flow->dirtied_bytes);
	u64 charged = atomic64_xchg(&flow->charged, 0) + collect_calls(flow, now);
	bool is_busy = atomic_read(&flow->busy) > 0 || flow->calls > 0;

	take_settings(flow);
	flow->bound_bytes -= dirtied - flow->seen_dirtied_bytes;
	flow->demand += ((is_busy ? DEMAND_SCALE : 0) - flow->demand) / (int)DEMAND_TICKS;
	if (dirtied != flow->seen_dirtied_bytes)
		flow->dirtied_ns = now;
	flow->seen_dirtied_bytes = dirtied;
	if (!charged || !flow->weight)
		return 0;

	flow->moved_ns = now;
	flow->total_charged += charged;
	flow->lead += div_u64(charged << VTIME_SHIFT, flow->share);
	flow->min_rate_bytes -= charged;
	return charged;
}

/* Busy in a quarter of the recent ticks. A flow with less demand would not use what others left. */
#define BACKLOGGED_DEMAND (DEMAND_SCALE / 4)

/* A flow that waits beside an idle disk holds nobody back for this long: two periods of io.max. */
#define IGNORE_NS (200 * NSEC_PER_MSEC)

/* It is full, or has had room for so short a time that some flows are still held back. */
static bool is_shared(const struct pageqos_disk *disk)
{
	return disk->load.full || disk->passed_over <= PASSED_OVER_MAX;
}

/* An idle disk goes to those that wait, unless the flow is filling the cache with work for it. */
static bool leaves_idle(struct pageqos_flow *flow, u64 now)
{
	return flow->disk->load.idle && flow->dirtied_ns != now && !wq_has_sleeper(&flow->turn);
}

/* A writer with nothing on its way to the disk only sleeps out a pause for its dirty pages. */
static bool waits_for_requests(struct pageqos_flow *flow, u64 now)
{
	return atomic_read(&flow->busy) > 0 &&
	       (!pageqos_is_recent(flow->dirtied_ns, now) ||
		memcg_page_state_now(flow->group->memcg, NR_WRITEBACK));
}

/* Whether others may wait for the flow. One that has stopped moving is stuck on something else. */
static bool may_set_pace(struct pageqos_flow *flow, const struct pageqos_disk_load *load, u64 now)
{
	/* If it waits even then, as under io.max, it is not the others that it waits for. */
	if (leaves_idle(flow, now) && waits_for_requests(flow, now)) {
		flow->ignored_until_ns = now + IGNORE_NS;
		flow->disk->ignores_until_ns = flow->ignored_until_ns;
	}

	if (!flow->weight || flow->demand < BACKLOGGED_DEMAND ||
	    !is_active(flow->moved_ns, load, now))
		return false;
	flow->backlogged_ns = now;
	return flow->strict || (is_shared(flow->disk) && now >= flow->ignored_until_ns);
}

static void rank(struct ranking *ranking, struct pageqos_flow *flow)
{
	for (int i = 0; flow && i < ARRAY_SIZE(ranking->flows); i++)
		if (!ranking->flows[i] || flow->lead < ranking->flows[i]->lead)
			swap(ranking->flows[i], flow);
}

static void follow_room(struct pageqos_disk *disk, u64 now)
{
	if (disk->load.full) {
		disk->full_ns = now;
		if (disk->passed_over > 1 && now - disk->passed_ns > PASS_FEWER_NS) {
			disk->passed_over--;
			disk->passed_ns = now;
		}
	} else if (now - max(disk->full_ns, disk->passed_ns) > PASS_MORE_NS) {
		disk->passed_over = min(disk->passed_over + 1, PASSED_OVER_MAX + 1);
		disk->passed_ns = now;
	}
}

/* A strict flow is never passed over. If only one other is left, it has nobody to hold back. */
static struct slowest find_slowest(const struct ranking *ranking, unsigned int passed_over, u64 now)
{
	struct pageqos_flow *const *flows = ranking->flows;

	for (unsigned int i = 0; i <= PASSED_OVER_MAX && flows[i]; i++) {
		bool is_last = i > 0 && !flows[i + 1];

		if (flows[i]->strict ||
		    (i >= passed_over && !is_last && !leaves_idle(flows[i], now)))
			return (struct slowest){ flows[i], flows[i + 1], i > 0 };
	}
	return (struct slowest){};
}

static s64 vtime_to_bytes(s64 vtime, const struct pageqos_flow *flow)
{
	s64 bytes = mul_u64_u32_shr(abs(vtime), flow->share, VTIME_SHIFT);

	return vtime < 0 ? -bytes : bytes;
}

/* How far a flow may lead at the fair rate without waiting, so that a short burst is not slowed. */
#define WINDOW_TICKS TICKS(64)

/* What the flow may be charged before it waits. Returns less than 0 if it must already. */
static s64 find_quota(struct pageqos_flow *flow, struct pageqos_flow *slowest)
{
	struct pageqos_disk *disk = flow->disk;
	s64 quota = PAGEQOS_NO_QUOTA;

	if (slowest && flow->weight && (flow->strict || disk->load.full || !slowest->strict))
		quota = vtime_to_bytes(slowest->lead + disk->rate * WINDOW_TICKS - flow->lead,
				       flow);
	if (quota >= 0) {
		flow->min_rate_bytes = 0;
		return quota;
	}

	if (flow->min_rate_bytes <= 0)
		flow->min_rate_bytes += vtime_to_bytes(disk->min_rate, flow);
	return flow->min_rate_bytes > 0 ? flow->min_rate_bytes : -1;
}

static void set_quota(struct pageqos_flow *flow, s64 quota)
{
	WRITE_ONCE(flow->quota, quota);
	WRITE_ONCE(flow->cpu_quota, quota > 0 ? div_u64(quota, flow->busy_cpus ?: 1) : quota);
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
#define DEBT_TICKS TICKS(20000)
/* Writers that start together fill the cache alike, which the lightest must soon have paid for. */
#define WRITER_DEBT_TICKS TICKS(8000)

/* Leads are kept relative to a clock that follows the slowest flow, but never runs backwards. */
static void advance_clock(struct pageqos_disk *disk, const struct slowest *slowest, u64 now)
{
	s64 step = slowest->first ? max(slowest->first->lead, 0LL) : disk->rate;
	s64 rate = max(disk->rate, disk->slow_rate);
	struct pageqos_flow *flow;

	if (slowest->first)
		disk->paced_ns = now;
	/* A writer's lead is still in the cache, and is not time that slower flows have left. */
	if (slowest->first && (slowest->has_slower || now < disk->ignores_until_ns) &&
	    pageqos_is_recent(slowest->first->dirtied_ns, now))
		step = max(step - rate * WRITER_DEBT_TICKS / 2, 0LL);

	pageqos_for_each_flow(flow, disk) {
		/* Time that a flow did not want is not saved up. */
		s64 credit = pageqos_is_recent(flow->backlogged_ns, now) ? rate * CREDIT_TICKS : 0;
		s64 debt = rate * (pageqos_is_recent(flow->dirtied_ns, now) ? WRITER_DEBT_TICKS :
									      DEBT_TICKS);

		flow->lead = clamp_t(s64, flow->lead - step, -credit, debt);
		/* A journal's commit on a full disk stops all writers, and must cancel no debt. */
		if (!is_active(disk->paced_ns, &disk->load, now))
			flow->lead = 0;
	}
}

/* Strict flows are never ignored, so among them nobody is let go. */
static bool is_bound_writer(const struct pageqos_flow *flow, u64 now)
{
	return flow->weight && !flow->strict && now >= flow->ignored_until_ns &&
	       (flow->bound_bytes < 0 || pageqos_is_recent(flow->dirtied_ns, now));
}

/* Beside an ignored flow, or since a full disk at which it was ahead has just got room. */
static bool is_let_go(const struct pageqos_flow *flow, u64 now)
{
	if (flow->disk->load.full)
		return now < flow->disk->ignores_until_ns;
	return flow->lead > 0 && pageqos_is_recent(flow->ahead_ns, now);
}

/*
 * Readers that are let go are bound by the disk. Writers would run at the speed of memory, so they
 * share what the disk moves. Returns whether this one is within its part.
 */
static bool is_within_bound(struct pageqos_flow *flow, u64 bound_weights, u64 now)
{
	struct pageqos_disk *disk = flow->disk;
	s64 part;

	if (!is_let_go(flow, now) || !is_bound_writer(flow, now)) {
		flow->bound_bytes = 0;
		return true;
	}
	/* A flow may have joined the list since the weights were summed. */
	part = DIV64_U64_ROUND_UP(disk->load.bytes * flow->weight, bound_weights ?: 1);
	flow->bound_bytes = clamp_t(s64, flow->bound_bytes + part, -part * WRITER_DEBT_TICKS, part);
	return flow->bound_bytes >= 0;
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
	u64 bytes = 0, shares = 0, writers_weights = 0, bound_weights = 0, vtime;
	struct ranking ranking = {};
	struct pageqos_flow *flow;
	struct slowest slowest;

	pageqos_disk_load_update(load, disk->bdev, now);
	follow_room(disk, now);
	pageqos_for_each_flow(flow, disk) {
		bytes += account_tick(flow, now);
		if (pageqos_is_recent(max(flow->backlogged_ns, flow->moved_ns), now))
			shares += flow->share;
		writers_weights += is_active(flow->dirtied_ns, load, now) ? flow->weight : 0;
		if (may_set_pace(flow, load, now))
			rank(&ranking, flow);
		bound_weights += is_bound_writer(flow, now) ? flow->weight : 0;
	}
	slowest = find_slowest(&ranking, load->full ? 0 : disk->passed_over, now);
	if (bytes)
		disk->moved_ns = now;
	vtime = div64_u64(bytes << VTIME_SHIFT, shares ?: 1);
	pageqos_smooth(&disk->rate, vtime, RATE_TICKS);
	pageqos_smooth(&disk->slow_rate, vtime, SLOW_RATE_TICKS);
	disk->min_rate = max(disk->rate, div64_u64(load->bytes << VTIME_SHIFT, shares ?: 1)) /
			 MIN_RATE_DIVISOR;
	advance_clock(disk, &slowest, now);
	pageqos_find_shares(disk, now);

	pageqos_for_each_flow(flow, disk) {
		bool is_slowest = flow == slowest.first;
		s64 quota = find_quota(flow, is_slowest ? slowest.second : slowest.first);

		if (load->full && slowest.first && !is_slowest && flow->lead > 0)
			flow->ahead_ns = now;
		set_quota(flow, is_within_bound(flow, bound_weights, now) ? quota : -1);
		trace_pageqos_quota(cgroup_id(flow->group->memcg->css.cgroup), load->full,
				    flow->demand, is_slowest,
				    vtime_to_bytes(flow->lead, flow), flow->quota, flow->share);
		if (load->full && is_active(flow->dirtied_ns, load, now) && flow->weight)
			pageqos_share_dirty(flow, writers_weights);
	}
	return is_active(disk->moved_ns, load, now);
}

static void begin_ticks(struct pageqos_disk *disk, u64 now)
{
	struct pageqos_flow *flow;

	disk->has_ticked = true;
	disk->moved_ns = now;
	disk->passed_over = PASSED_OVER_MAX + 1;
	pageqos_disk_load_start(&disk->load, disk->bdev, now);
	pageqos_for_each_flow(flow, disk)
		flow->demand = 0;
}

void pageqos_tick(struct timer_list *timer)
{
	struct pageqos_disk *disk = from_timer(disk, timer, timer);
	struct pageqos_flow *flow;

	guard(rcu)();
	if (!disk->has_ticked)
		begin_ticks(disk, ktime_get_ns());
	if (pageqos_is_on(pacing) && set_quotas(disk, ktime_get_ns())) {
		mod_timer(timer, NEXT_TICK);
		return;
	}

	pageqos_for_each_flow(flow, disk)
		set_quota(flow, PAGEQOS_NO_QUOTA);
	disk->has_ticked = false;
	WRITE_ONCE(disk->ticking, false);
}

/* A timer that is set while it runs stays on that CPU, so two ticks never overlap. */
void pageqos_start_ticking(struct pageqos_disk *disk)
{
	WRITE_ONCE(disk->ticking, true);
	timer_reduce(&disk->timer, NEXT_TICK);
}
