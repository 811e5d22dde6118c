# SPDX-License-Identifier: GPL-2.0

obj-y := group.o counters.o sysfs.o cgroup-files.o mechanism.o memcg.o
obj-y += reclaim.o color.o
obj-y += limit.o
obj-y += lru-walk.o policy-queues.o policy-history.o policy-entries.o policy-folios.o
obj-y += policy-reclaim.o policy-change.o policy-car.o policy-fifo.o policy-mq.o
obj-y += task.o
obj-y += shared-pages.o
obj-y += curve-stack.o curve.o reads.o
obj-y += flow.o disk-load.o disk-cost.o shares.o quota.o pacing.o charge.o dirty-share.o
obj-y += pacing-files.o
obj-y += slice.o slice-config.o slice-mapping.o slice-alloc.o slice-watermark.o
obj-y += slice-usage.o slice-affinity.o
obj-y += lock-queue.o
obj-$(CONFIG_PAGEQOS_KUNIT_TEST) += lock-queue-test.o
