// SPDX-License-Identifier: GPL-2.0
/*
 * Whether a disk has room. Nobody configures its capacity: it is full while its requests take
 * longer than they do one at a time, which is when they wait for each other.
 */

#include <linux/math64.h>
#include <linux/part_stat.h>
#include <linux/sizes.h>

#include "disk-load.h"

/* A sample ends after this many requests, or after this long if it has any. */
#define SAMPLE_IOS 8
#define SAMPLE_NS (32 * NSEC_PER_MSEC)

/* Moving this much is taken to cost as long as one more request. */
#define REQUEST_SECTORS (SZ_128K >> SECTOR_SHIFT)

/*
 * Holding some flows back is what shortens the queue, so a quick sample ends nothing at once. After
 * writeback has flooded a disk, the lull is about as long as the flood.
 */
#define STAYS_FULL_MIN_NS (100 * NSEC_PER_MSEC)
#define STAYS_FULL_MAX_NS (4ULL * NSEC_PER_SEC)
#define STAYS_FULL_REQUESTS 4

/*
 * One flow can keep a disk full without a queue, and only letting the others go shows whether it
 * does. Each time that this proves so, the next try comes twice as late.
 */
#define TRUST_MAX_NS (2ULL * NSEC_PER_SEC)

/* About half a second of ticks. */
#define BYTES_SMOOTHING 64

unsigned int pageqos_latency_usec = 500;

static struct pageqos_disk_stats read_stats(struct block_device *bdev, u64 now)
{
	struct pageqos_disk_stats stats = { .time_ns = now };
	int cpu;

	for_each_possible_cpu(cpu) {
		struct disk_stats *counts = per_cpu_ptr(bdev->bd_stats, cpu);

		stats.latency_ns += counts->nsecs[STAT_READ] + counts->nsecs[STAT_WRITE];
		stats.sectors += counts->sectors[STAT_READ] + counts->sectors[STAT_WRITE];
		stats.ios += counts->ios[STAT_READ] + counts->ios[STAT_WRITE];
		stats.in_flight += local_read(&counts->in_flight[READ]) +
				   local_read(&counts->in_flight[WRITE]);
	}
	return stats;
}

static void stay_full(struct pageqos_room *room, u64 now, u64 length_ns)
{
	length_ns = clamp_t(u64, length_ns, STAYS_FULL_MIN_NS, STAYS_FULL_MAX_NS);
	room->full_until_ns = max(room->full_until_ns, now + length_ns);
}

/* Returns the mean latency of the sample if it is slow, else 0. */
static u64 judge(struct pageqos_room *room, const struct pageqos_disk_stats *stats)
{
	u64 total_ns = stats->latency_ns - room->sample.latency_ns;
	u64 elapsed_ns = stats->time_ns - room->sample.time_ns;
	unsigned long sectors = stats->sectors - room->sample.sectors;
	unsigned long ios = stats->ios - room->sample.ios;
	u64 mean_ns = div64_ul(total_ns, ios);
	u64 each_ns = div64_u64(total_ns * REQUEST_SECTORS, (u64)ios * REQUEST_SECTORS + sectors);

	/* By Little's law, the disk had about one request at a time. */
	if (total_ns <= elapsed_ns + elapsed_ns / 8)
		room->alone_ns = room->alone_ns ? (7 * room->alone_ns + each_ns) / 8 : each_ns;

	if (mean_ns <= (u64)READ_ONCE(pageqos_latency_usec) * NSEC_PER_USEC)
		return 0;
	if (each_ns > room->alone_ns + room->alone_ns / 2)
		return mean_ns;

	if (room->full && total_ns > elapsed_ns - elapsed_ns / 4 &&
	    stats->time_ns - room->slow_at_ns < room->trust_ns)
		stay_full(room, stats->time_ns, 0);
	return 0;
}

void pageqos_room_start(struct pageqos_room *room, struct block_device *bdev, u64 now)
{
	room->last = read_stats(bdev, now);
	room->sample = room->last;
	room->slow_ns = 0;
	room->full_until_ns = 0;
}

void pageqos_room_measure(struct pageqos_room *room, struct block_device *bdev, u64 now)
{
	struct pageqos_disk_stats stats = read_stats(bdev, now);
	unsigned long ios = stats.ios - room->sample.ios;

	room->idle = stats.ios == room->last.ios && stats.in_flight <= 0;
	pageqos_smooth(&room->bytes, (u64)(stats.sectors - room->last.sectors) << SECTOR_SHIFT,
		       BYTES_SMOOTHING);
	room->last = stats;
	if (ios >= SAMPLE_IOS || (ios && now - room->sample.time_ns >= SAMPLE_NS)) {
		room->slow_ns = judge(room, &stats);
		room->sample = stats;
	} else if (room->idle && !ios) {
		room->slow_ns = 0;
		room->sample = stats;
	}

	if (room->slow_ns) {
		if (!room->full && now - room->full_until_ns < STAYS_FULL_MIN_NS)
			room->trust_ns = min(2 * room->trust_ns + STAYS_FULL_MIN_NS, TRUST_MAX_NS);
		else if (!room->full)
			room->trust_ns = 0;
		room->slow_at_ns = now;
		stay_full(room, now, STAYS_FULL_REQUESTS * room->slow_ns);
	}
	room->full = now < room->full_until_ns;
}
