// SPDX-License-Identifier: GPL-2.0
/*
 * The counters of each cgroup and of the whole system, and the tracepoints.
 */

#include "counters.h"

#define CREATE_TRACE_POINTS
#include <trace/events/pageqos.h>

DEFINE_PER_CPU(u64 [NR_PAGEQOS_EVENTS], pageqos_events);

int pageqos_counters_alloc(struct pageqos_group *group)
{
	group->events = __alloc_percpu_gfp(NR_PAGEQOS_GROUP_EVENTS * sizeof(u64), sizeof(u64),
					   GFP_KERNEL_ACCOUNT);
	return group->events ? 0 : -ENOMEM;
}

void pageqos_counters_free(struct pageqos_group *group)
{
	free_percpu(group->events);
}

u64 pageqos_sum(struct pageqos_group *group, enum pageqos_event event)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(per_cpu_ptr(group->events, cpu)[event]);
	return sum;
}
