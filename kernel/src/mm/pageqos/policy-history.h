/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_POLICY_HISTORY_H
#define _MM_PAGEQOS_POLICY_HISTORY_H

#include <linux/types.h>

/* A power of two, since the numbers of spans wrap. With their size it sets how far a list goes. */
#define PAGEQOS_SPANS 128

/*
 * A list of evicted folios, oldest first. The folios are remembered by their shadow entries, each
 * of which names the span of evictions that it is in. So this only has to count.
 */
struct pageqos_history {
	unsigned long pages;
	/* What has joined the newest span. */
	unsigned long joined;
	u16 oldest, newest;
	u32 spans[PAGEQOS_SPANS];
};

/* Returns the span that the pages are in. @cache_pages sets the size of a span. */
u16 pageqos_history_add(struct pageqos_history *history, unsigned long pages,
			unsigned long cache_pages);

/* An estimate, for a caller without the lock. */
bool pageqos_history_has(struct pageqos_history *history, u16 span);

/* Returns whether the list still had the pages. */
bool pageqos_history_take(struct pageqos_history *history, u16 span, unsigned long pages);

/* Forgets the oldest beyond @pages. */
void pageqos_history_trim(struct pageqos_history *history, unsigned long pages);

#endif /* _MM_PAGEQOS_POLICY_HISTORY_H */
