# SPDX-License-Identifier: GPL-2.0

obj-y := group.o counters.o switches.o task.o memcg.o cgroup-files.o sysfs.o
obj-y += reclaim.o color.o shared-pages.o limit.o curve.o lock-queue.o
obj-y += io-accounting.o flow.o disk-load.o pacing.o dirty-share.o
obj-y += policy-queues.o policy-history.o policy-folios.o policy-reclaim.o policy-change.o
obj-y += policy-car.o policy-fifo.o policy-mq.o
obj-y += slice.o slice-config.o slice-mapping.o slice-alloc.o slice-watermark.o
obj-y += slice-usage.o slice-affinity.o
obj-$(CONFIG_PAGEQOS_KUNIT_TEST) += lock-queue-test.o
