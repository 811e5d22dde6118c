/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_COUNTERS_H
#define _MM_PAGEQOS_COUNTERS_H

#include <linux/percpu.h>

#include "group.h"

enum pageqos_event {
	PAGEQOS_SPARED,
	PAGEQOS_REAPED,
	PAGEQOS_HELPED,
	PAGEQOS_BY_COLOR,
	PAGEQOS_TAKEN,
	PAGEQOS_HIT_BYTES,
	PAGEQOS_MISS_BYTES,
	PAGEQOS_WRITE_BYTES,
	PAGEQOS_WAITS,
	PAGEQOS_WAIT_USEC,
	PAGEQOS_AHEAD_BYTES,
	PAGEQOS_VICTIMS,
	PAGEQOS_SAMPLES,
	PAGEQOS_READ_PAGES,
	PAGEQOS_BACKGROUND_BYTES,
	/* The rest are counted for the whole system alone. */
	NR_PAGEQOS_GROUP_EVENTS,
	PAGEQOS_QUEUE_WAITS = NR_PAGEQOS_GROUP_EVENTS,
	PAGEQOS_QUEUE_OVERTAKES,
	PAGEQOS_MIGRATIONS,
	PAGEQOS_SPILLED,
	PAGEQOS_EVICTED,
	NR_PAGEQOS_EVENTS,
};

DECLARE_PER_CPU(u64 [NR_PAGEQOS_EVENTS], pageqos_events);

static inline void pageqos_count(struct pageqos_group *group, enum pageqos_event event, long count)
{
	this_cpu_add(group->events[event], count);
	this_cpu_add(pageqos_events[event], count);
}

/* For what has no counter in sysfs. */
static inline void pageqos_count_own(struct pageqos_group *group, enum pageqos_event event,
				     long count)
{
	this_cpu_add(group->events[event], count);
}

int pageqos_counters_alloc(struct pageqos_group *group);
void pageqos_counters_free(struct pageqos_group *group);

u64 pageqos_sum(struct pageqos_group *group, enum pageqos_event event);

#endif /* _MM_PAGEQOS_COUNTERS_H */
