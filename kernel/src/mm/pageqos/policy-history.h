/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_POLICY_HISTORY_H
#define _MM_PAGEQOS_POLICY_HISTORY_H

#include <linux/types.h>

#define PAGEQOS_SPANS 128

/*
 * A list of evicted folios, oldest first. The folios are remembered by their shadow entries, each
 * of which names the span of evictions that it is in. So this only has to count.
 */
struct pageqos_ghosts {
	unsigned long pages;
	/* What has joined the newest span. */
	unsigned long joined;
	u16 oldest, newest;
	u32 spans[PAGEQOS_SPANS];
};

/* Returns the span that the pages are in. @cache_pages sets the size of a span. */
u16 pageqos_ghosts_add(struct pageqos_ghosts *ghosts, unsigned long pages,
		       unsigned long cache_pages);

/* Returns whether the list still had the pages. */
bool pageqos_ghosts_take(struct pageqos_ghosts *ghosts, u16 span, unsigned long pages);

/* Forgets the oldest beyond @pages. */
void pageqos_ghosts_trim(struct pageqos_ghosts *ghosts, unsigned long pages);

#endif /* _MM_PAGEQOS_POLICY_HISTORY_H */
