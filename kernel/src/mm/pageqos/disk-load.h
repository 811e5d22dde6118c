/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_DISK_LOAD_H
#define _MM_PAGEQOS_DISK_LOAD_H

#include <linux/blk_types.h>
#include <linux/math64.h>

/* An exponential moving average over about @ticks samples. */
static inline void pageqos_smooth(u64 *mean, u64 sample, unsigned int ticks)
{
	*mean = div_u64(*mean * (ticks - 1) + sample, ticks);
}

/* A disk's counters at one time. */
struct pageqos_disk_stats {
	u64 time_ns;
	/* Summed over the requests that have ended. */
	u64 latency_ns;
	unsigned long sectors;
	unsigned long ios;
};

struct pageqos_disk_load {
	/* At the last tick, and at the start of the sample. */
	struct pageqos_disk_stats last, sample;
	/* What a request takes that has the disk to itself; 0 until one has had it. */
	u64 unloaded_ns;
	/* What a request of the last sample took, if that was slow; else 0. */
	u64 slow_ns;
	u64 full_until_ns;
	/* When a sample was last slow, and for how long after that being busy keeps it full. */
	u64 slow_at_ns, busy_hold_ns;
	/* Smoothed: what it moves in a tick and in a slow sample, and how long each is. */
	u64 bytes, tick_ns;
	u64 queued_bytes, queued_ns;

	/* The results. A full disk can be idle too: it has had no request since the last tick. */
	bool full;
	bool idle;
};

extern unsigned int pageqos_latency_usec;

/* The first begins a series of ticks, and the second is called at each. Times are in ns. */
void pageqos_disk_load_start(struct pageqos_disk_load *load, struct block_device *bdev, u64 now);
void pageqos_disk_load_update(struct pageqos_disk_load *load, struct block_device *bdev, u64 now);

#endif /* _MM_PAGEQOS_DISK_LOAD_H */
