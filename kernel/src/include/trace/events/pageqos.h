/* SPDX-License-Identifier: GPL-2.0 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM pageqos

#if !defined(_TRACE_PAGEQOS_H) || defined(TRACE_HEADER_MULTI_READ)
#define _TRACE_PAGEQOS_H

#include <linux/kdev_t.h>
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

TRACE_EVENT(pageqos_color,

	TP_PROTO(u64 cgroup, int color, bool spared, int priority),

	TP_ARGS(cgroup, color, spared, priority),

	TP_STRUCT__entry(
		__field(u64, cgroup)
		__field(int, color)
		__field(bool, spared)
		__field(int, priority)
	),

	TP_fast_assign(
		__entry->cgroup = cgroup;
		__entry->color = color;
		__entry->spared = spared;
		__entry->priority = priority;
	),

	TP_printk("cgroup=%llu color=%s spared=%d priority=%d", __entry->cgroup,
		  __print_symbolic(__entry->color, { 1, "green" }, { 2, "yellow" }, { 3, "red" }),
		  __entry->spared, __entry->priority)
);

TRACE_EVENT(pageqos_take,

	TP_PROTO(u64 cgroup, u64 from, unsigned long pages),

	TP_ARGS(cgroup, from, pages),

	TP_STRUCT__entry(
		__field(u64, cgroup)
		__field(u64, from)
		__field(unsigned long, pages)
	),

	TP_fast_assign(
		__entry->cgroup = cgroup;
		__entry->from = from;
		__entry->pages = pages;
	),

	TP_printk("cgroup=%llu from=%llu pages=%lu", __entry->cgroup, __entry->from, __entry->pages)
);

TRACE_EVENT(pageqos_quota,

	TP_PROTO(u64 cgroup, bool full, int hunger, bool last, s64 lead_bytes, s64 quota,
		 unsigned int share),

	TP_ARGS(cgroup, full, hunger, last, lead_bytes, quota, share),

	TP_STRUCT__entry(
		__field(u64, cgroup)
		__field(bool, full)
		__field(int, hunger)
		__field(bool, last)
		__field(s64, lead_bytes)
		__field(s64, quota)
		__field(unsigned int, share)
	),

	TP_fast_assign(
		__entry->cgroup = cgroup;
		__entry->full = full;
		__entry->hunger = hunger;
		__entry->last = last;
		__entry->lead_bytes = lead_bytes;
		__entry->quota = quota;
		__entry->share = share;
	),

	TP_printk("cgroup=%llu full=%d hunger=%d last=%d lead_bytes=%lld quota=%lld share=%u",
		  __entry->cgroup, __entry->full, __entry->hunger, __entry->last,
		  __entry->lead_bytes, __entry->quota, __entry->share)
);

TRACE_EVENT(pageqos_pace,

	TP_PROTO(u64 cgroup, dev_t dev, size_t bytes, u64 waited_usec),

	TP_ARGS(cgroup, dev, bytes, waited_usec),

	TP_STRUCT__entry(
		__field(u64, cgroup)
		__field(dev_t, dev)
		__field(size_t, bytes)
		__field(u64, waited_usec)
	),

	TP_fast_assign(
		__entry->cgroup = cgroup;
		__entry->dev = dev;
		__entry->bytes = bytes;
		__entry->waited_usec = waited_usec;
	),

	TP_printk("cgroup=%llu dev=%u:%u bytes=%zu waited_usec=%llu", __entry->cgroup,
		  MAJOR(__entry->dev), MINOR(__entry->dev), __entry->bytes, __entry->waited_usec)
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

TRACE_EVENT(pageqos_evict,

	TP_PROTO(u64 cgroup, const char *policy, unsigned long pages),

	TP_ARGS(cgroup, policy, pages),

	TP_STRUCT__entry(
		__field(u64, cgroup)
		__string(policy, policy)
		__field(unsigned long, pages)
	),

	TP_fast_assign(
		__entry->cgroup = cgroup;
		__assign_str(policy);
		__entry->pages = pages;
	),

	TP_printk("cgroup=%llu policy=%s pages=%lu",
		  __entry->cgroup, __get_str(policy), __entry->pages)
);

TRACE_EVENT(pageqos_sample,

	TP_PROTO(u64 cgroup, u64 distance),

	TP_ARGS(cgroup, distance),

	TP_STRUCT__entry(
		__field(u64, cgroup)
		__field(u64, distance)
	),

	TP_fast_assign(
		__entry->cgroup = cgroup;
		__entry->distance = distance;
	),

	TP_printk("cgroup=%llu distance=%llu", __entry->cgroup, __entry->distance)
);

TRACE_EVENT(pageqos_pin,

	TP_PROTO(pid_t thread, int node, bool pulled),

	TP_ARGS(thread, node, pulled),

	TP_STRUCT__entry(
		__field(pid_t, thread)
		__field(int, node)
		__field(bool, pulled)
	),

	TP_fast_assign(
		__entry->thread = thread;
		__entry->node = node;
		__entry->pulled = pulled;
	),

	TP_printk("thread=%d node=%d pulled=%d", __entry->thread, __entry->node, __entry->pulled)
);

TRACE_EVENT(pageqos_queue_wait,

	TP_PROTO(unsigned int weight, unsigned int passed_over, u64 waited_nsec),

	TP_ARGS(weight, passed_over, waited_nsec),

	TP_STRUCT__entry(
		__field(unsigned int, weight)
		__field(unsigned int, passed_over)
		__field(u64, waited_nsec)
	),

	TP_fast_assign(
		__entry->weight = weight;
		__entry->passed_over = passed_over;
		__entry->waited_nsec = waited_nsec;
	),

	TP_printk("weight=%u passed_over=%u waited_nsec=%llu", __entry->weight,
		  __entry->passed_over, __entry->waited_nsec)
);

#endif /* _TRACE_PAGEQOS_H */

#include <trace/define_trace.h>
