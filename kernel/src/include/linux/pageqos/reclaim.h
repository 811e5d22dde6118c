/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: the hooks of weighted reclaim.
 */
#ifndef _LINUX_PAGEQOS_RECLAIM_H
#define _LINUX_PAGEQOS_RECLAIM_H

#include <linux/memcontrol.h>
#include <linux/pageqos/switch.h>

/*
 * Reclaim that comes down to this priority has scanned about an eighth of all other memory, and has
 * freed too little. From here on nobody is spared, so whatever could be reclaimed still is.
 */
#define PAGEQOS_ORDINARY_PRIORITY 3

DECLARE_STATIC_KEY_TRUE(pageqos_reclaim_key);

bool __pageqos_spares(struct mem_cgroup *root, struct mem_cgroup *memcg, int priority);
bool pageqos_spared_lately(void);

/* Whether it has swap, and over half of its memory is not cache. */
bool pageqos_is_mostly_swappable(struct mem_cgroup *memcg);

/* Whether reclaim under @root, NULL for the whole system, leaves @memcg's LRU lists alone. */
static inline bool pageqos_spares(struct mem_cgroup *root, struct mem_cgroup *memcg, int priority)
{
	return pageqos_is_on(reclaim) && priority > PAGEQOS_ORDINARY_PRIORITY &&
	       __pageqos_spares(root, memcg, priority);
}

/* Whether reclaim at @priority is likely to pass some cgroup over. */
static inline bool pageqos_is_sparing(int priority)
{
	return pageqos_is_on(reclaim) && priority > PAGEQOS_ORDINARY_PRIORITY &&
	       pageqos_spared_lately();
}

/* Whether reclaim at @priority must get back to cgroups that it passed over. */
static inline bool pageqos_stopped_sparing(int priority)
{
	return pageqos_is_on(reclaim) && priority <= PAGEQOS_ORDINARY_PRIORITY &&
	       pageqos_spared_lately();
}

#endif /* _LINUX_PAGEQOS_RECLAIM_H */
