/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: the life of a memory cgroup's state.
 */
#ifndef _LINUX_PAGEQOS_MEMCG_H
#define _LINUX_PAGEQOS_MEMCG_H

#include <linux/memcontrol.h>

#ifdef CONFIG_PAGEQOS

int pageqos_memcg_alloc(struct mem_cgroup *memcg);
void pageqos_memcg_online(struct mem_cgroup *memcg);
void pageqos_memcg_reset(struct mem_cgroup *memcg);
void pageqos_memcg_free(struct mem_cgroup *memcg);

#else

static inline int pageqos_memcg_alloc(struct mem_cgroup *memcg)
{
	return 0;
}

static inline void pageqos_memcg_online(struct mem_cgroup *memcg)
{
}

static inline void pageqos_memcg_reset(struct mem_cgroup *memcg)
{
}

static inline void pageqos_memcg_free(struct mem_cgroup *memcg)
{
}

#endif

#endif /* _LINUX_PAGEQOS_MEMCG_H */
