/* Holds caches to their caps with memory.reclaim, which blocks, from a thread of its own. */
#pragma once

#include "daemon/os/cgroup.h"

struct reclaim_batch {
	struct reclaim_job *jobs;
	size_t n_jobs;
};

void reclaim_add(struct reclaim_batch *batch, const struct cgroup *cgroup, uint64_t cap_bytes);

/* Empties the batch, whose caps replace the previous one's and are held for about a tick. */
void reclaim_run(struct reclaim_batch *batch);
