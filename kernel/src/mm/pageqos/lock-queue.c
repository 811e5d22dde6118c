// SPDX-License-Identifier: GPL-2.0
/*
 * A weighted queue in front of a spinlock.
 *
 * Waiters form an MCS list, and only its head spins on the lock itself. Once it has the lock, the
 * head moves the heaviest waiter to the front and makes it the head. The lock stays an ordinary
 * spinlock, so those who take it directly need no change and the queue can be switched at any time.
 *
 * Everyone who is passed over gains weight, and of equal weights the earliest wins. So after
 * (heaviest - own weight) / aging turns no newcomer can overtake a waiter, and it is passed over at
 * most once more for each other CPU.
 *
 * A joiner writes only the tail pointer and its predecessor's link. Every other link, and every
 * weight, belongs to the head. The pageqos project has a spin model of this protocol.
 */

#include <linux/pageqos/queue.h>
#include <linux/sched/clock.h>
#include <linux/spinlock.h>
#include <trace/events/pageqos.h>

#include "counters.h"
#include "group.h"
#include "lock-queue.h"
#include "mechanism.h"

DEFINE_STATIC_KEY_FALSE(pageqos_queue_key);

/* The weight that a waiter gains each time that it is passed over: one default weight. */
static unsigned int aging_weight = 100;

bool pageqos_queue_join(struct pageqos_waiter **tail, struct pageqos_waiter *waiter)
{
	/* Fully ordered: publishes the waiter, and follows the last write to last->next. */
	struct pageqos_waiter *last = xchg(tail, waiter);

	if (!last)
		return true;
	/* Pairs with the head's acquiring walk along the links. */
	smp_store_release(&last->next, waiter);
	return false;
}

/*
 * Returns who follows @waiter. If it is the tail, returns NULL and makes @before the tail, whose
 * link must be NULL already: a joiner may write that link as soon as the exchange is done.
 */
static struct pageqos_waiter *unlink(struct pageqos_waiter **tail, struct pageqos_waiter *before,
				     struct pageqos_waiter *waiter)
{
	/* Pairs with the release in pageqos_queue_join(). */
	struct pageqos_waiter *next = smp_load_acquire(&waiter->next);

	if (next || cmpxchg(tail, waiter, before) == waiter)
		return next;
	/* A joiner has taken the tail, and is about to write the link. */
	return smp_cond_load_acquire(&waiter->next, VAL);
}

struct pageqos_waiter *pageqos_queue_leave(struct pageqos_waiter **tail,
					   struct pageqos_waiter *head, unsigned int aging)
{
	struct pageqos_waiter *first = unlink(tail, NULL, head), *best = first, *before_best = NULL;
	struct pageqos_waiter *last, *next;

	if (!first)
		return NULL;

	/* The walk ends, as nobody can leave and each CPU joins once. Acquires as unlink() does. */
	for (last = first; (next = smp_load_acquire(&last->next)); last = next) {
		if (next->weight > best->weight) {
			before_best = last;
			best = next;
		}
	}
	for (struct pageqos_waiter *waiter = first; waiter; waiter = waiter == last ? NULL : next) {
		next = READ_ONCE(waiter->next);
		if (waiter != best) {
			waiter->weight += aging;
			waiter->passed_over++;
		}
	}
	if (best == first)
		return best;

	WRITE_ONCE(before_best->next, NULL);
	next = unlink(tail, before_best, best);
	if (next)
		WRITE_ONCE(before_best->next, next);
	WRITE_ONCE(best->next, first);
	this_cpu_inc(pageqos_events[PAGEQOS_QUEUE_OVERTAKES]);
	return best;
}

unsigned int pageqos_queue_lock(struct pageqos_waiter **tail, spinlock_t *lock,
				unsigned int weight, unsigned int aging)
{
	struct pageqos_waiter self = { .weight = weight }, *next;

	lockdep_assert_irqs_disabled();
	if (!pageqos_queue_join(tail, &self))
		smp_cond_load_acquire(&self.is_head, VAL);
	spin_lock(lock);

	next = pageqos_queue_leave(tail, &self, aging);
	if (next) {
		/* Hands over the links and the weights, to the acquire above. */
		smp_store_release(&next->is_head, true);
	}
	return self.passed_over;
}

/* For a task whose cgroup has none: the default of cpu.weight and io.weight. */
#define DEFAULT_WEIGHT 100

static unsigned int current_weight(void)
{
	struct pageqos_group *group;

	guard(rcu)();
	group = pageqos_current_group();
	return group ? READ_ONCE(group->weight) : DEFAULT_WEIGHT;
}

unsigned long __pageqos_lock_zone(struct zone *zone)
{
	unsigned int weight, passed_over;
	unsigned long flags;
	u64 start_ns;

	local_irq_save(flags);
	if (!READ_ONCE(zone->pageqos_tail) && spin_trylock(&zone->lock))
		return flags;

	/* An interrupt has no weight of its own, and must not be kept waiting. */
	if (!in_task()) {
		spin_lock(&zone->lock);
		return flags;
	}

	weight = current_weight();
	start_ns = local_clock();
	passed_over = pageqos_queue_lock(&zone->pageqos_tail, &zone->lock, weight,
					 READ_ONCE(aging_weight));
	this_cpu_inc(pageqos_events[PAGEQOS_QUEUE_WAITS]);
	trace_pageqos_queue_wait(weight, passed_over, local_clock() - start_ns);
	return flags;
}

static struct attribute *attrs[] = {
	PAGEQOS_SWITCH_ATTR(lock_queue, pageqos_queue_key),
	/* Without aging a waiter could starve, with interrupts off. */
	PAGEQOS_NUMBER_ATTR(lock_queue_aging, aging_weight, 1, PAGEQOS_WEIGHT_MAX),
	PAGEQOS_EVENT_ATTR(lock_queue_waits, PAGEQOS_QUEUE_WAITS),
	PAGEQOS_EVENT_ATTR(lock_queue_overtakes, PAGEQOS_QUEUE_OVERTAKES),
	NULL
};

static struct pageqos_mechanism lock_queue = {
	.attrs = attrs,
};
pageqos_mechanism_init(lock_queue);
