/* SPDX-License-Identifier: GPL-2.0 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM pageqos

#if !defined(_TRACE_PAGEQOS_H) || defined(TRACE_HEADER_MULTI_READ)
#define _TRACE_PAGEQOS_H

#include <linux/tracepoint.h>

TRACE_EVENT(pageqos_spare,

	TP_PROTO(u64 cgroup, unsigned long pages, unsigned long share, int priority),

	TP_ARGS(cgroup, pages, share, priority),

	TP_STRUCT__entry(
		__field(u64, cgroup)
		__field(unsigned long, pages)
		__field(unsigned long, share)
		__field(int, priority)
	),

	TP_fast_assign(
		__entry->cgroup = cgroup;
		__entry->pages = pages;
		__entry->share = share;
		__entry->priority = priority;
	),

	TP_printk("cgroup=%llu pages=%lu share=%lu priority=%d",
		  __entry->cgroup, __entry->pages, __entry->share, __entry->priority)
);

TRACE_EVENT(pageqos_trim,

	TP_PROTO(u64 cgroup, unsigned long wanted, unsigned long reclaimed, bool helping),

	TP_ARGS(cgroup, wanted, reclaimed, helping),

	TP_STRUCT__entry(
		__field(u64, cgroup)
		__field(unsigned long, wanted)
		__field(unsigned long, reclaimed)
		__field(bool, helping)
	),

	TP_fast_assign(
		__entry->cgroup = cgroup;
		__entry->wanted = wanted;
		__entry->reclaimed = reclaimed;
		__entry->helping = helping;
	),

	TP_printk("cgroup=%llu wanted=%lu reclaimed=%lu helping=%d",
		  __entry->cgroup, __entry->wanted, __entry->reclaimed, __entry->helping)
);

TRACE_EVENT(pageqos_queue_wait,

	TP_PROTO(unsigned int weight, unsigned int passed_over),

	TP_ARGS(weight, passed_over),

	TP_STRUCT__entry(
		__field(unsigned int, weight)
		__field(unsigned int, passed_over)
	),

	TP_fast_assign(
		__entry->weight = weight;
		__entry->passed_over = passed_over;
	),

	TP_printk("weight=%u passed_over=%u", __entry->weight, __entry->passed_over)
);

#endif /* _TRACE_PAGEQOS_H */

#include <trace/define_trace.h>
