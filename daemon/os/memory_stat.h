/* A cgroup's memory.stat. */
#pragma once

#include "api/base/util.h"

/* The members have the kernel's names; those that start with "pg" or "workingset" count pages. */
struct memory_stat {
	uint64_t file;
	uint64_t file_mapped;
	uint64_t file_dirty;
	uint64_t file_writeback;
	uint64_t active_file;
	uint64_t inactive_file;
	uint64_t active_anon;
	uint64_t inactive_anon;
	uint64_t slab_reclaimable;
	uint64_t workingset_refault_anon;
	uint64_t workingset_refault_file;
	uint64_t workingset_activate_file;
	uint64_t pgsteal;
	uint64_t pgmajfault;
	uint64_t pgactivate;
};

/* In one pass, since this is the longest file of each tick. A key that is missing gives 0. */
struct memory_stat memory_stat_parse(const char *text);

/* The page cache, which leaves out tmpfs and locked pages. */
static inline uint64_t cache_bytes_in(const struct memory_stat *stat)
{
	return stat->active_file + stat->inactive_file;
}

/* The part of that cache which is dirty or under writeback. */
static inline uint64_t dirty_bytes_in(const struct memory_stat *stat)
{
	return stat->file_dirty + stat->file_writeback;
}
