/* Sums over a cgroup's memory.stat. */
#pragma once

#include "daemon/keyed.h"

/* The page cache, which leaves out tmpfs and locked pages. */
static inline uint64_t cache_bytes_in(const char *memory_stat)
{
	return keyed_value(memory_stat, "active_file") + keyed_value(memory_stat, "inactive_file");
}

/* The part of that cache which is dirty or under writeback. */
static inline uint64_t dirty_bytes_in(const char *memory_stat)
{
	return keyed_value(memory_stat, "file_dirty") + keyed_value(memory_stat, "file_writeback");
}
