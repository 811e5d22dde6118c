/* What the patched kernel counts of a container's calls into the cache, in place of estimates. */
#pragma once

#include "daemon/os/cgroup.h"
#include "daemon/sense/counters.h"

struct calls {
	uint64_t hit_bytes;
	uint64_t ahead_bytes;
	uint64_t write_bytes;
	/* Writeback that no task waits for. The first release of the patch set counts none. */
	uint64_t background_bytes;
	/* Disk I/O that no such call accounts for: direct I/O, or a file system without hooks. */
	uint64_t bypass_read_bytes;
	uint64_t bypass_write_bytes;
	/* Pacing made one of its tasks wait. */
	bool waited;
};

/*
 * Takes the container's disk I/O since the previous call, and its dirty bytes from counters. Also
 * marks the devices that the kernel paces it on.
 */
int read_calls(struct cgroup *cgroup, uint64_t disk_read_bytes, uint64_t disk_write_bytes,
	       struct counters *counters, struct calls *calls);
