/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_LOCK_QUEUE_H
#define _MM_PAGEQOS_LOCK_QUEUE_H

#include <linux/spinlock.h>

/* A place in a weighted lock queue, on its task's stack. */
struct pageqos_waiter {
	struct pageqos_waiter *next;
	/* Set before it joins; from then on these two belong to whoever is the head. */
	unsigned long weight;
	unsigned int passed_over;
	bool is_head;
};

/* Returns whether @waiter found the queue empty, and so is its head at once. */
bool pageqos_queue_join(struct pageqos_waiter **tail, struct pageqos_waiter *waiter);

/* Takes @head out, and returns the waiter that is to be told it is the head, or NULL. */
struct pageqos_waiter *pageqos_queue_leave(struct pageqos_waiter **tail,
					   struct pageqos_waiter *head, unsigned int aging);

/* Takes @lock by way of the queue. Interrupts must be off. Returns how often it was passed over. */
unsigned int pageqos_queue_lock(struct pageqos_waiter **tail, spinlock_t *lock,
				unsigned int weight, unsigned int aging) __acquires(lock);

#endif /* _MM_PAGEQOS_LOCK_QUEUE_H */
