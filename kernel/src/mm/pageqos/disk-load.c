// SPDX-License-Identifier: GPL-2.0
/*
 * Whether a disk is full. Nobody configures its capacity: it is full while its requests take
 * longer than they do one at a time, which is when they wait for each other.
 */

#include <linux/blkdev.h>
#include <linux/math64.h>
#include <linux/part_stat.h>
#include <linux/sizes.h>

#include "disk-load.h"

/* Under RCU. Unlike the other counters, this one is not summed into the whole disk's. */
static bool has_requests(struct block_device *whole)
{
	struct block_device *part;
	unsigned long index;
	long in_flight = 0;
	int cpu;

	xa_for_each(&whole->bd_disk->part_tbl, index, part)
		for_each_possible_cpu(cpu)
			in_flight += part_stat_local_read_cpu(part, in_flight[READ], cpu) +
				     part_stat_local_read_cpu(part, in_flight[WRITE], cpu);
	return in_flight > 0;
}

static struct pageqos_disk_stats read_stats(struct block_device *bdev, u64 now)
{
	struct pageqos_disk_stats stats = { .time_ns = now };
	int cpu;

	for_each_possible_cpu(cpu) {
		struct disk_stats *counts = per_cpu_ptr(bdev->bd_stats, cpu);

		for (int group = STAT_READ; group <= STAT_WRITE; group++) {
			stats.latency_ns += READ_ONCE(counts->nsecs[group]);
			stats.sectors += READ_ONCE(counts->sectors[group]);
			stats.ios += READ_ONCE(counts->ios[group]);
		}
	}
	return stats;
}

/* Holding some flows back is what shortens the queue, so a quick sample ends nothing at once. */
#define STAYS_FULL_MIN_NS (100 * NSEC_PER_MSEC)
/* One very slow request must not have flows paced for long. */
#define STAYS_FULL_MAX_NS (4ULL * NSEC_PER_SEC)

static void stay_full(struct pageqos_disk_load *load, u64 now, u64 length_ns)
{
	length_ns = clamp_t(u64, length_ns, STAYS_FULL_MIN_NS, STAYS_FULL_MAX_NS);
	load->full_until_ns = max(load->full_until_ns, now + length_ns);
}

/* A disk that answers sooner than this is never full, since waiting for it costs little. */
unsigned int pageqos_latency_usec = 500;

/* Moving this much is taken to cost as long as one more request, so large ones are not slow. */
#define REQUEST_SECTORS (SZ_128K >> SECTOR_SHIFT)

/*
 * A busy disk may never have a single request again, and too high a figure would then hide its
 * queue for good. So a stall must not count: the figure starts low, and rises by 3% a sample at
 * most.
 */
static void learn_unloaded(struct pageqos_disk_load *load, u64 each_ns)
{
	if (load->unloaded_ns)
		pageqos_smooth(&load->unloaded_ns,
			       min(each_ns, load->unloaded_ns + load->unloaded_ns / 4), 8);
	else
		load->unloaded_ns = each_ns / 2;
}

/* What the disk moves with a queue is the mean of about this many slow samples. */
#define QUEUED_SAMPLES 16

/* Returns the mean latency of the sample if it is slow, else 0. */
static u64 slow_latency_ns(struct pageqos_disk_load *load, const struct pageqos_disk_stats *stats)
{
	u64 total_ns = stats->latency_ns - load->sample.latency_ns;
	u64 elapsed_ns = stats->time_ns - load->sample.time_ns;
	unsigned long sectors = stats->sectors - load->sample.sectors;
	unsigned long ios = stats->ios - load->sample.ios;
	u64 mean_ns = div64_ul(total_ns, ios);
	u64 each_ns = div64_u64(total_ns * REQUEST_SECTORS, (u64)ios * REQUEST_SECTORS + sectors);

	/* By Little's law, the disk had about one request at a time. An eighth is for noise. */
	if (total_ns <= elapsed_ns + elapsed_ns / 8)
		learn_unloaded(load, each_ns);

	if (mean_ns <= (u64)READ_ONCE(pageqos_latency_usec) * NSEC_PER_USEC)
		return 0;
	/* Half as long again as alone is more than requests vary without a queue. */
	if (each_ns > load->unloaded_ns + load->unloaded_ns / 2) {
		pageqos_smooth(&load->queued_bytes, (u64)sectors << SECTOR_SHIFT, QUEUED_SAMPLES);
		pageqos_smooth(&load->queued_ns, elapsed_ns, QUEUED_SAMPLES);
		return mean_ns;
	}

	/* It has no queue, but is busy for three quarters of the time. */
	if (load->full && total_ns > elapsed_ns - elapsed_ns / 4 &&
	    stats->time_ns - load->slow_at_ns < load->busy_hold_ns)
		stay_full(load, stats->time_ns, 0);
	return 0;
}

void pageqos_disk_load_start(struct pageqos_disk_load *load, struct block_device *bdev, u64 now)
{
	load->last = read_stats(bdev, now);
	load->sample = load->last;
	load->slow_ns = 0;
	load->full_until_ns = 0;
}

/* A sample ends after enough requests for a mean, or on a slow disk after this long with any. */
#define SAMPLE_IOS 8
#define SAMPLE_NS (32 * NSEC_PER_MSEC)

/*
 * A slow sample keeps the disk full for as long as this many of its requests took. After a burst of
 * writeback, the pause is about as long as the burst.
 */
#define STAYS_FULL_REQUESTS 4

/*
 * One flow can keep a disk full without a queue, and only letting the others go shows whether it
 * does. Each time that this proves so, the next try comes twice as late, up to this.
 */
#define BUSY_HOLD_MAX_NS (2ULL * NSEC_PER_SEC)

/* The disk's bytes are smoothed over about half a second, as the flows' rate is. */
#define BYTES_TICKS 64

/* Writeback comes in bursts that may be this far apart. */
#define CAPACITY_NS (10ULL * NSEC_PER_SEC)

/*
 * A reader of one request at a time can fill a disk without a queue. That shows in that the disk
 * moves what it lately did with one, to within a fifth.
 */
static bool is_at_capacity(const struct pageqos_disk_load *load, u64 now)
{
	u64 capacity;

	if (!load->queued_ns || now - load->slow_at_ns > CAPACITY_NS)
		return false;
	capacity = mul_u64_u64_div_u64(load->queued_bytes, load->tick_ns, load->queued_ns);
	return abs_diff(load->bytes, capacity) < capacity / 5;
}

void pageqos_disk_load_update(struct pageqos_disk_load *load, struct block_device *bdev, u64 now)
{
	struct pageqos_disk_stats stats = read_stats(bdev, now);
	unsigned long ios = stats.ios - load->sample.ios;

	load->idle = stats.ios == load->last.ios && !has_requests(bdev);
	pageqos_smooth(&load->bytes, (u64)(stats.sectors - load->last.sectors) << SECTOR_SHIFT,
		       BYTES_TICKS);
	pageqos_smooth(&load->tick_ns, now - load->last.time_ns, BYTES_TICKS);
	load->last = stats;
	if (ios >= SAMPLE_IOS || (ios && now - load->sample.time_ns >= SAMPLE_NS)) {
		load->slow_ns = slow_latency_ns(load, &stats);
		load->sample = stats;
	} else if (load->idle && !ios) {
		load->slow_ns = 0;
		load->sample = stats;
	}

	if (load->slow_ns) {
		if (!load->full && now - load->full_until_ns < STAYS_FULL_MIN_NS)
			load->busy_hold_ns = min(2 * load->busy_hold_ns + STAYS_FULL_MIN_NS,
						 BUSY_HOLD_MAX_NS);
		else if (!load->full)
			load->busy_hold_ns = 0;
		load->slow_at_ns = now;
		stay_full(load, now, STAYS_FULL_REQUESTS * load->slow_ns);
	}
	load->full = now < load->full_until_ns || is_at_capacity(load, now);
}
