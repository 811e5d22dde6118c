/* Estimates of the bytes that applications read from the cache, which Linux does not count. */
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

/* The bytes of mapped files that were touched in the cache since the previous call. */
uint64_t estimate_mapped_hits(struct mapping_counters *mappings, const struct memory_stat *stat);
