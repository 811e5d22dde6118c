/* Holds caches to their caps with memory.reclaim, which blocks, from a thread of its own. */
#pragma once

#include "daemon/os/cgroup.h"

struct reclaim_batch {
	struct reclaim_job *jobs;
	size_t n_jobs;
	uint64_t made_usec;
};

void reclaim_add(struct reclaim_batch *batch, const struct cgroup *cgroup, uint64_t cap_bytes);

/* Takes a batch from calloc(). Its caps replace the last one's, and hold for about a tick. */
void reclaim_run(struct reclaim_batch *batch);
