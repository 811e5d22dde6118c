/* Estimates of what applications move through the cache, from what any kernel counts. */
#pragma once

#include "daemon/os/memory_stat.h"
#include "daemon/sense/counters.h"

/* Shifts this tick into a history of misses. */
static inline uint8_t note_miss(uint8_t missed, bool now)
{
	return (uint8_t)(missed << 1 | now);
}

/* The bytes that read() took from the cache between two readings. Sets now's histories. */
uint64_t estimate_read_hits(const struct task_counters *earlier, struct task_counters *now);

/* The bytes written between two readings, of which at least so many went straight to a disk. */
uint64_t estimate_writes(const struct task_counters *earlier, const struct task_counters *now,
			 uint64_t direct_bytes);

/* The hits on mapped files for each major fault, or -1 while reclaim takes no sample of them. */
double estimate_mapped_hits(struct mapping_counters *mappings, const struct memory_stat *stat);
