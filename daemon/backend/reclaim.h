/* Writes to memory.reclaim, which block, from a thread of their own. */
#pragma once

#include "daemon/cgroup.h"

struct reclaim_batch {
	struct reclaim_job *jobs;
	size_t n_jobs;
};

void reclaim_add(struct reclaim_batch *batch, const struct cgroup *cgroup, uint64_t bytes);

/* Starts the batch and empties it. */
void reclaim_run(struct reclaim_batch *batch);
