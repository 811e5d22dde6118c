/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_INTERNAL_H
#define _MM_PAGEQOS_INTERNAL_H

#include <linux/math64.h>
#include <linux/pageqos.h>
#include <linux/percpu.h>
#include <linux/refcount.h>
#include <linux/timer.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

#define PAGEQOS_ABI_VERSION 1

#define PAGEQOS_WEIGHT_MAX 10000
/* For a task whose cgroup has none. */
#define PAGEQOS_WEIGHT_DEFAULT 100

enum pageqos_event {
	PAGEQOS_SPARED,
	PAGEQOS_REAPED,
	PAGEQOS_HELPED,
	PAGEQOS_BY_COLOR,
	PAGEQOS_TAKEN,
	PAGEQOS_HIT_BYTES,
	PAGEQOS_MISS_BYTES,
	PAGEQOS_WRITE_BYTES,
	PAGEQOS_WAITS,
	PAGEQOS_WAIT_USEC,
	PAGEQOS_AHEAD_BYTES,
	PAGEQOS_VICTIMS,
	PAGEQOS_SAMPLES,
	PAGEQOS_READ_PAGES,
	/* The rest are counted for the whole system alone. */
	NR_PAGEQOS_GROUP_EVENTS,
	PAGEQOS_QUEUE_WAITS = NR_PAGEQOS_GROUP_EVENTS,
	PAGEQOS_QUEUE_OVERTAKES,
	PAGEQOS_MIGRATIONS,
	PAGEQOS_SPILLED,
	PAGEQOS_EVICTED,
	NR_PAGEQOS_EVENTS,
};

enum pageqos_color {
	PAGEQOS_NO_COLOR,
	PAGEQOS_GREEN,
	PAGEQOS_YELLOW,
	PAGEQOS_RED,
	NR_PAGEQOS_COLORS,
};

/*
 * One for each memory cgroup. Only its list of flows is locked: each other field is read and
 * written once at a time, and a stale or mismatched value costs accuracy alone.
 */
struct pageqos_group {
	struct mem_cgroup *memcg;

	/* 0 for none. */
	unsigned int weight;
	/* In pages; PAGE_COUNTER_MAX for none. */
	unsigned long target;
	unsigned long limit;
	/* Its hits are paced too, whether or not the disk is full. */
	bool strict;
	/* As it was written in that jiffy. */
	enum pageqos_color color;
	unsigned long color_jiffies;

	/* When reclaim under this cgroup last met one of each color that was over its share. */
	unsigned long over_jiffies[NR_PAGEQOS_COLORS];

	/* The subtree's cache and weights, as of that jiffy. */
	unsigned long census_jiffies;
	unsigned long pages;
	unsigned long weights;

	/* Pages charged since the limit was last checked. */
	atomic_long_t unchecked;
	/* The last try found nothing to reclaim, so there is no other before this jiffy. */
	unsigned long retry_after;
	struct work_struct reaper;

	/* NULL to follow its parent, and in the end the kernel's own LRU. */
	const struct pageqos_policy *policy;
	struct work_struct sweeper;
	/* Each of these is set once, when first needed, and lasts as long as the cgroup. */
	struct pageqos_cache *cache;
	struct pageqos_curve *curve;

	struct list_head flows;
	unsigned long flushed_jiffies;

	u64 __percpu *events;
};

DECLARE_PER_CPU(u64 [NR_PAGEQOS_EVENTS], pageqos_events);

static inline void pageqos_count(struct pageqos_group *group, enum pageqos_event event, long count)
{
	this_cpu_add(group->events[event], count);
	this_cpu_add(pageqos_events[event], count);
}

/* For what has no counter in sysfs. */
static inline void pageqos_count_own(struct pageqos_group *group, enum pageqos_event event,
				     long count)
{
	this_cpu_add(group->events[event], count);
}

u64 pageqos_sum(struct pageqos_group *group, enum pageqos_event event);

/* The pages on the file lists of @memcg itself. */
unsigned long pageqos_file_pages(struct mem_cgroup *memcg);

/* Counts the subtree's cache and weights now. Returns the cache, in pages. */
unsigned long pageqos_census(struct pageqos_group *group);

/* The same, unless it was done in this jiffy. */
unsigned long pageqos_recent_census(struct pageqos_group *group);

/*
 * The outermost cgroup with a weight from @memcg up to, but without, @root; or NULL. The caller
 * keeps @memcg alive, and with it the ancestors.
 */
static __always_inline struct pageqos_group *pageqos_weighted_group(struct mem_cgroup *root,
								    struct mem_cgroup *memcg)
{
	struct pageqos_group *found = NULL;

	for (; memcg && memcg != root; memcg = parent_mem_cgroup(memcg))
		if (READ_ONCE(memcg->pageqos->weight))
			found = memcg->pageqos;
	return found;
}

/* mem_cgroup_from_task(), without a call: a read that hits is short enough for that to show. */
static inline struct mem_cgroup *pageqos_current_memcg(void)
{
	return mem_cgroup_from_css(task_css(current, memory_cgrp_id));
}

DECLARE_STATIC_KEY_TRUE(pageqos_color_key);
extern unsigned int pageqos_color_expiry_sec;

/* Its color, unless that has expired. */
enum pageqos_color pageqos_color(struct pageqos_group *group);

/* Whether reclaim under @domain passes @group over, given whether its weight would have it so. */
bool pageqos_color_spares(struct pageqos_group *domain, struct pageqos_group *group,
			  bool within_share, int priority);

void pageqos_reap(struct work_struct *work);
void pageqos_wake_reaper(struct pageqos_group *group);

const char *pageqos_policy_name(struct pageqos_group *group);
int pageqos_set_policy(struct pageqos_group *group, const char *name);

/* Has the subtree's folios tracked if the group has a policy, and no longer if it has none. */
void pageqos_wake_sweeper(struct pageqos_group *group);
void pageqos_sweep(struct work_struct *work);

int pageqos_curve_start(struct pageqos_group *group);
void pageqos_show_curve(struct seq_file *m, struct pageqos_group *group);

int pageqos_write_claim(struct kernfs_open_file *of, char *text);
void pageqos_release_claims(struct kernfs_open_file *of);
void pageqos_show_claims(struct seq_file *m, struct pageqos_group *group);

static inline void pageqos_smooth(u64 *mean, u64 sample, unsigned int ticks)
{
	*mean = div_u64(*mean * (ticks - 1) + sample, ticks);
}

/* A disk's counters at one time. */
struct pageqos_disk_stats {
	u64 time_ns;
	/* Summed over the requests that have ended. */
	u64 latency_ns;
	unsigned long sectors;
	unsigned long ios;
	long in_flight;
};

struct pageqos_room {
	/* At the last tick, and at the start of the sample. */
	struct pageqos_disk_stats last, sample;
	/* What a request takes that has the disk to itself; 0 until one has had it. */
	u64 alone_ns;
	/* What a request of the last sample took, if that was slow; else 0. */
	u64 slow_ns;
	u64 full_until_ns;
	/* When a sample was last slow, and for how long after that being busy keeps it full. */
	u64 slow_at_ns, trust_ns;
	/* Smoothed: what it moves in a tick. */
	u64 bytes;

	/* The verdicts. A full disk can be idle too: it has had no request since the last tick. */
	bool full;
	bool idle;
};

extern unsigned int pageqos_latency_usec;

void pageqos_room_start(struct pageqos_room *room, struct block_device *bdev, u64 now);
void pageqos_room_measure(struct pageqos_room *room, struct block_device *bdev, u64 now);

/* The whole disk under one or more file systems. It lasts as long as it has a flow. */
struct pageqos_disk {
	struct block_device *bdev;
	struct list_head link;

	/* Guards the rest, and what the tick keeps in each flow. Taken by the timer. */
	spinlock_t lock;
	struct list_head flows;
	struct timer_list timer;
	bool ticking;
	struct pageqos_room room;
	/* Smoothed: the virtual time by which a fair tick advances each flow. */
	u64 rate;
	u64 slow_rate;
	/* The same for a flow in debt. */
	u64 trickle_rate;
	/* When a flow last moved bytes that count, and when one last set the pace. */
	u64 moved_ns;
	u64 paced_ns;
};

#define PAGEQOS_NO_QUOTA S64_MAX

/* One weighted cgroup's use of one disk. It keeps the cgroup alive. */
struct pageqos_flow {
	struct pageqos_group *group;
	/* NULL for the file systems that have no disk of their own. Those are not paced. */
	struct pageqos_disk *disk;
	/* One for the lists, and one for each task that used it last. */
	refcount_t refs;
	bool was_used;
	struct list_head link, group_link, disk_link;

	/* The tasks' side. They wait while they have moved more than the quota since the tick. */
	atomic64_t moved_bytes;
	s64 quota;
	wait_queue_head_t turn;
	unsigned int turns;
	/* Tasks that wait for I/O or for their turn, that dirty pages, or that are strict. */
	atomic_t busy;
	atomic64_t fetched_bytes;
	atomic64_t dirtied_bytes;
	/* Its part of the dirty pages as of that jiffy, or 0 for no bound. */
	unsigned int dirty_part;
	unsigned long dirty_part_jiffies;

	/* The tick's side. */
	unsigned int weight;
	bool strict;
	/* Its virtual time, less the disk's. */
	s64 lead;
	int hunger;
	/* How much more of what it moves will count, unless it uses the disk again. */
	u64 countable_bytes;
	s64 trickle_bytes;
	u64 seen_disk_bytes, seen_dirtied_bytes;
	u64 moved_ns, dirtied_ns, hungry_ns, excused_until_ns;
};

static inline struct block_device *pageqos_flow_bdev(const struct pageqos_flow *flow)
{
	return flow->disk ? flow->disk->bdev : NULL;
}

/* Under RCU, and without sleeping. Returns NULL when memory is short. */
struct pageqos_flow *pageqos_flow_get(struct pageqos_group *group, struct block_device *whole);
void pageqos_flow_put(struct pageqos_flow *flow);
void pageqos_show_flows(struct seq_file *m, struct pageqos_group *group);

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

static inline void pageqos_forget_votes(struct pageqos_votes *votes)
{
	votes->bytes = 0;
	votes->lead_bytes = 0;
	votes->used_pinned = false;
}

/* Only its own task touches this. */
struct pageqos_task {
	struct callback_head work;
	bool work_queued;

	/* The flow that it used last. */
	struct pageqos_flow *flow;
	bool in_call;
	/* This call counts in the flow's busy tasks. */
	bool is_busy;
	/* Its last call made pages dirty. */
	bool has_dirtied;
	/* Its I/O accounting at the start of the call, and the sum at the end of the last. */
	u64 fetched_before, dirtied_before, io_after;
	/* Fetched, and not yet read. */
	size_t ahead_bytes;
	/* Moved beyond that flow's quota, and not yet waited for. */
	struct pageqos_flow *unpaid_flow;
	size_t unpaid_bytes;

	/* Where it has used folios that it should take over. */
	struct file *shared_file;
	pgoff_t shared_first, shared_last;
	unsigned long shared_failed_jiffies;

	struct pageqos_votes votes;
};

/* Never sleeps. Returns NULL for a task that will not return to user space, or without memory. */
struct pageqos_task *pageqos_current(void);

/* Has the next three called before the current task returns to user space. */
void pageqos_defer(struct pageqos_task *task);
void pageqos_take_shared(struct pageqos_task *task);
void pageqos_follow_slices(struct pageqos_votes *votes);
void pageqos_wait_turn(struct pageqos_task *task);

/* The task's flow has moved @bytes. */
void pageqos_charge(struct pageqos_task *task, size_t bytes);
void pageqos_tick(struct timer_list *timer);

/* For some seconds, bounds the flow's dirty pages to its weight's part of @all_weights. */
void pageqos_share_dirty(struct pageqos_flow *flow, u64 all_weights);

/* A place in a weighted lock queue, on its task's stack. */
struct pageqos_waiter {
	struct pageqos_waiter *next;
	/* Set before it joins; from then on these two belong to whoever is the head. */
	unsigned long weight;
	unsigned int passed_over;
	bool is_head;
};

extern unsigned int pageqos_aging;

/* Returns whether @waiter found the queue empty, and so is its head at once. */
bool pageqos_queue_join(struct pageqos_waiter **tail, struct pageqos_waiter *waiter);

/* Takes @head out, and returns the waiter that is to be told it is the head, or NULL. */
struct pageqos_waiter *pageqos_queue_leave(struct pageqos_waiter **tail,
					   struct pageqos_waiter *head, unsigned int aging);

/* Takes @lock by way of the queue. Interrupts must be off. Returns how often it was passed over. */
unsigned int pageqos_queue_lock(struct pageqos_waiter **tail, spinlock_t *lock,
				unsigned int weight, unsigned int aging) __acquires(lock);

#endif /* _MM_PAGEQOS_INTERNAL_H */
