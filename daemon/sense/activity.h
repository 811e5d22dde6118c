/* What a container did during the tick, over all disks, as its counters are read one by one. */
#pragma once

#include "api/base/util.h"

struct activity {
	/* At the disks. */
	uint64_t read_bytes;
	uint64_t write_bytes;
	uint64_t read_ios;

	uint64_t hit_bytes;
	uint64_t ahead_bytes;
	/* Of its reads at the disks, those that no application has asked for yet. */
	uint64_t unasked_bytes;
	/* What it wrote beyond its writes at the disks. */
	int64_t buffered_bytes;
	/* Of its reads and writes at the disks, those that went around the kernel's pacing. */
	uint64_t bypass_bytes;

	/* At the start of the tick. */
	uint64_t earlier_dirty_bytes;
	uint64_t refault_pages;
	uint64_t near_pages;
	uint64_t cached_bytes;
	uint64_t major_faults;
	/* Hits on mapped pages for each of those, as reclaim samples them; below 0 if it does not.
	 */
	double hits_per_fault;

	/* Known only without the patched kernel's counters. */
	uint64_t cpu_usec;
};

/* Requests this large on average are taken for read-ahead, whose usual window is 128 KiB. */
#define STREAM_REQUEST_BYTES (96 * KIB)

static inline bool reads_ahead(const struct activity *activity)
{
	return activity->read_bytes >= activity->read_ios * STREAM_REQUEST_BYTES;
}

/* Beyond this an estimate says only that nearly everything hits. */
#define MAPPED_HITS_PER_FAULT_MAX 20.0

static inline uint64_t mapped_hit_bytes(const struct activity *activity)
{
	return (uint64_t)((double)activity->major_faults *
			  CLAMP(activity->hits_per_fault, 0, MAPPED_HITS_PER_FAULT_MAX)) *
	       (uint64_t)getpagesize();
}
