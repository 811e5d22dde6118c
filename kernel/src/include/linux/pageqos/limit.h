/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: the hooks of the cache limit.
 */
#ifndef _LINUX_PAGEQOS_LIMIT_H
#define _LINUX_PAGEQOS_LIMIT_H

#include <linux/memcontrol.h>
#include <linux/pageqos/switch.h>

/* An option of try_to_free_mem_cgroup_pages(), beside those in linux/swap.h. */
#define MEMCG_RECLAIM_CACHE_ONLY (1 << 7)

DECLARE_STATIC_KEY_TRUE(pageqos_limit_key);

void __pageqos_folio_charged(struct folio *folio, gfp_t gfp);
unsigned long __pageqos_cache_headroom(struct mem_cgroup *memcg);

/* @folio was charged with @gfp, and is about to enter the page cache. */
static inline void pageqos_folio_charged(struct folio *folio, gfp_t gfp)
{
	if (pageqos_is_on(limit))
		__pageqos_folio_charged(folio, gfp);
}

/* The pages that @memcg's own cache limit still has room for. */
static inline unsigned long pageqos_cache_headroom(struct mem_cgroup *memcg)
{
	return pageqos_is_on(limit) ? __pageqos_cache_headroom(memcg) : ULONG_MAX;
}

#endif /* _LINUX_PAGEQOS_LIMIT_H */
