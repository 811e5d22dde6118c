// SPDX-License-Identifier: GPL-2.0
/*
 * Lists of evicted folios, which take no memory for each folio and no search to look one up.
 */

#include <linux/limits.h>
#include <linux/minmax.h>

#include "policy-history.h"

/* A span is a 16th of the cache, so a list reaches back over eight times the cache's size. */
#define SPAN_SHIFT 4

static u32 *span_pages(struct pageqos_ghosts *ghosts, u16 span)
{
	return &ghosts->spans[span % PAGEQOS_SPANS];
}

static bool forget(struct pageqos_ghosts *ghosts, u16 span, unsigned long pages)
{
	pages = min_t(unsigned long, pages, *span_pages(ghosts, span));
	*span_pages(ghosts, span) -= pages;
	ghosts->pages -= pages;
	return pages;
}

u16 pageqos_ghosts_add(struct pageqos_ghosts *ghosts, unsigned long pages,
		       unsigned long cache_pages)
{
	if (ghosts->joined > cache_pages >> SPAN_SHIFT) {
		ghosts->joined = 0;
		ghosts->newest++;
		if ((u16)(ghosts->newest - ghosts->oldest) == PAGEQOS_SPANS)
			forget(ghosts, ghosts->oldest++, ULONG_MAX);
	}
	ghosts->joined += pages;
	ghosts->pages += pages;
	*span_pages(ghosts, ghosts->newest) += pages;
	return ghosts->newest;
}

bool pageqos_ghosts_take(struct pageqos_ghosts *ghosts, u16 span, unsigned long pages)
{
	return (u16)(span - ghosts->oldest) <= (u16)(ghosts->newest - ghosts->oldest) &&
	       forget(ghosts, span, pages);
}

void pageqos_ghosts_trim(struct pageqos_ghosts *ghosts, unsigned long pages)
{
	while (ghosts->pages > pages) {
		forget(ghosts, ghosts->oldest, ghosts->pages - pages);
		if (ghosts->oldest == ghosts->newest)
			break;
		if (!*span_pages(ghosts, ghosts->oldest))
			ghosts->oldest++;
	}
}
