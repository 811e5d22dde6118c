# SPDX-License-Identifier: GPL-2.0

obj-y := group.o files.o sysfs.o task.o
obj-y += reclaim.o color.o shared.o limit.o queue.o
obj-y += io.o flow.o room.o pace.o dirty.o
obj-y += curve.o track.o sweep.o evict.o ghosts.o car.o fifo.o mq.o
obj-y += slice.o claim.o place.o pin.o watermark.o
obj-$(CONFIG_PAGEQOS_KUNIT_TEST) += queue-test.o
