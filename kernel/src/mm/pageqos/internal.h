/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_INTERNAL_H
#define _MM_PAGEQOS_INTERNAL_H

#include <linux/pageqos.h>
#include <linux/percpu.h>
#include <linux/workqueue.h>

#define PAGEQOS_ABI_VERSION 1

#define PAGEQOS_WEIGHT_MAX 10000
/* For a task whose cgroup has none. */
#define PAGEQOS_WEIGHT_DEFAULT 100

enum pageqos_event {
	PAGEQOS_SPARED,
	PAGEQOS_REAPED,
	PAGEQOS_HELPED,
	/* The rest are counted for the whole system alone. */
	NR_PAGEQOS_GROUP_EVENTS,
	PAGEQOS_QUEUE_WAITS = NR_PAGEQOS_GROUP_EVENTS,
	PAGEQOS_QUEUE_OVERTAKES,
	NR_PAGEQOS_EVENTS,
};

/*
 * One for each memory cgroup. Nothing here is locked: each field is read and written once at a
 * time, and a stale or mismatched value costs accuracy alone.
 */
struct pageqos_group {
	struct mem_cgroup *memcg;

	/* 0 for none. */
	unsigned int weight;
	/* In pages; PAGE_COUNTER_MAX for none. */
	unsigned long target;
	unsigned long limit;

	/* The subtree's cache and weights, as of that jiffy. */
	unsigned long census_jiffies;
	unsigned long pages;
	unsigned long weights;

	/* Pages charged since the limit was last checked. */
	atomic_long_t unchecked;
	/* The last try found nothing to reclaim, so there is no other before this jiffy. */
	unsigned long retry_after;
	struct work_struct reaper;

	atomic_long_t events[NR_PAGEQOS_GROUP_EVENTS];
};

DECLARE_PER_CPU(unsigned long [NR_PAGEQOS_EVENTS], pageqos_events);

static inline void pageqos_count(struct pageqos_group *group, enum pageqos_event event, long count)
{
	atomic_long_add(count, &group->events[event]);
	this_cpu_add(pageqos_events[event], count);
}

/* Counts the subtree's cache and weights now. Returns the cache, in pages. */
unsigned long pageqos_census(struct pageqos_group *group);

/* The same, unless it was done in this jiffy. */
unsigned long pageqos_recent_census(struct pageqos_group *group);

/*
 * The outermost cgroup with a weight from @memcg up to, but without, @root; or NULL. The caller
 * keeps @memcg alive, and with it the ancestors.
 */
struct pageqos_group *pageqos_weighted_group(struct mem_cgroup *root, struct mem_cgroup *memcg);

void pageqos_reap(struct work_struct *work);
void pageqos_wake_reaper(struct pageqos_group *group);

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
