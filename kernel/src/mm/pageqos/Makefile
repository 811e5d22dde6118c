# SPDX-License-Identifier: GPL-2.0

obj-y := group.o limit.o queue.o reclaim.o sysfs.o
obj-$(CONFIG_PAGEQOS_KUNIT_TEST) += queue-test.o
