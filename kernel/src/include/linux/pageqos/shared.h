/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: the hook for folios that several cgroups use.
 */
#ifndef _LINUX_PAGEQOS_SHARED_H
#define _LINUX_PAGEQOS_SHARED_H

#include <linux/cgroup.h>
#include <linux/memcontrol.h>
#include <linux/pageqos/switch.h>

DECLARE_STATIC_KEY_TRUE(pageqos_shared_key);

void __pageqos_folios_used(struct file *file, struct folio **folios, unsigned int count);

static inline bool pageqos_is_own_folio(struct folio *folio)
{
#ifdef CONFIG_PAGEQOS
	guard(rcu)();
	return READ_ONCE(folio->memcg_data) ==
	       (unsigned long)mem_cgroup_from_css(task_css(current, memory_cgrp_id));
#else
	return true;
#endif
}

/* The current task reads or maps these folios of @file, and holds references. Never sleeps. */
static inline void pageqos_folios_used(struct file *file, struct folio **folios, unsigned int count)
{
	if (pageqos_is_on(shared) && (count != 1 || !pageqos_is_own_folio(folios[0])))
		__pageqos_folios_used(file, folios, count);
}

#endif /* _LINUX_PAGEQOS_SHARED_H */
