/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: the weighted queue for the zone locks.
 */
#ifndef _LINUX_PAGEQOS_QUEUE_H
#define _LINUX_PAGEQOS_QUEUE_H

#include <linux/jump_label.h>
#include <linux/mmzone.h>

DECLARE_STATIC_KEY_FALSE(pageqos_queue_key);

unsigned long __pageqos_lock_zone(struct zone *zone) __acquires(&zone->lock);

/* Takes zone->lock for an allocation, and returns the flags for spin_unlock_irqrestore(). */
static inline unsigned long pageqos_lock_zone(struct zone *zone) __acquires(&zone->lock)
{
	unsigned long flags;

	if (IS_ENABLED(CONFIG_PAGEQOS) && static_branch_unlikely(&pageqos_queue_key))
		return __pageqos_lock_zone(zone);
	spin_lock_irqsave(&zone->lock, flags);
	return flags;
}

#endif /* _LINUX_PAGEQOS_QUEUE_H */
