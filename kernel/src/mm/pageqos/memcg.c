// SPDX-License-Identifier: GPL-2.0
/*
 * Sets up each part's state when a memory cgroup is made, and frees it with the cgroup.
 */

#include <linux/slab.h>

#include "color.h"
#include "counters.h"
#include "curve.h"
#include "group.h"
#include "limit.h"
#include "policy-change.h"
#include "policy-queues.h"

int pageqos_memcg_alloc(struct mem_cgroup *memcg)
{
	struct pageqos_group *group = kzalloc(sizeof(*group), GFP_KERNEL_ACCOUNT);

	if (!group)
		return -ENOMEM;
	if (pageqos_counters_alloc(group)) {
		kfree(group);
		return -ENOMEM;
	}

	group->memcg = memcg;
	INIT_LIST_HEAD(&group->flows);
	group->usage.updated_jiffies = jiffies - 1;
	pageqos_limit_init(group);
	pageqos_policy_init(group);
	memcg->pageqos = group;
	pageqos_memcg_reset(memcg);
	return 0;
}

void pageqos_memcg_reset(struct mem_cgroup *memcg)
{
	WRITE_ONCE(memcg->pageqos->weight, 0);
	WRITE_ONCE(memcg->pageqos->target, PAGE_COUNTER_MAX);
	WRITE_ONCE(memcg->pageqos->limit, PAGE_COUNTER_MAX);
	WRITE_ONCE(memcg->pageqos->strict, false);
	pageqos_set_color(memcg->pageqos, PAGEQOS_NO_COLOR);
	pageqos_set_policy(memcg->pageqos, "lru");
}

/* Flows, folios and queued works hold references to the cgroup, so none is left by now. */
void pageqos_memcg_free(struct mem_cgroup *memcg)
{
	if (!memcg->pageqos)
		return;
	pageqos_counters_free(memcg->pageqos);
	pageqos_cache_free(memcg->pageqos);
	pageqos_curve_free(memcg->pageqos);
	kfree(memcg->pageqos);
}
