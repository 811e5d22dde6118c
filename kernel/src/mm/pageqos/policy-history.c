// SPDX-License-Identifier: GPL-2.0
/*
 * The history of evicted folios, which takes no memory for each folio and no search to look one up.
 */

#include <linux/compiler.h>
#include <linux/limits.h>
#include <linux/minmax.h>

#include "policy-history.h"

static u32 *span_pages(struct pageqos_history *history, u16 span)
{
	return &history->spans[span % PAGEQOS_SPANS];
}

static bool forget(struct pageqos_history *history, u16 span, unsigned long pages)
{
	pages = min_t(unsigned long, pages, *span_pages(history, span));
	WRITE_ONCE(*span_pages(history, span), *span_pages(history, span) - pages);
	history->pages -= pages;
	return pages;
}

/* A span is a 16th of the cache, so a list reaches back over eight times the cache's size. */
#define SPAN_SHIFT 4

u16 pageqos_history_add(struct pageqos_history *history, unsigned long pages,
			unsigned long cache_pages)
{
	u32 *newest;

	if (history->joined > cache_pages >> SPAN_SHIFT) {
		history->joined = 0;
		WRITE_ONCE(history->newest, history->newest + 1);
		if ((u16)(history->newest - history->oldest) == PAGEQOS_SPANS) {
			forget(history, history->oldest, ULONG_MAX);
			WRITE_ONCE(history->oldest, history->oldest + 1);
		}
	}
	history->joined += pages;
	history->pages += pages;
	newest = span_pages(history, history->newest);
	WRITE_ONCE(*newest, *newest + pages);
	return history->newest;
}

bool pageqos_history_has(struct pageqos_history *history, u16 span)
{
	u16 oldest = READ_ONCE(history->oldest), newest = READ_ONCE(history->newest);

	return (u16)(span - oldest) <= (u16)(newest - oldest) &&
	       READ_ONCE(*span_pages(history, span));
}

bool pageqos_history_take(struct pageqos_history *history, u16 span, unsigned long pages)
{
	return pageqos_history_has(history, span) && forget(history, span, pages);
}

void pageqos_history_trim(struct pageqos_history *history, unsigned long pages)
{
	while (history->pages > pages) {
		forget(history, history->oldest, history->pages - pages);
		if (history->oldest == history->newest)
			break;
		if (!*span_pages(history, history->oldest))
			WRITE_ONCE(history->oldest, history->oldest + 1);
	}
}
