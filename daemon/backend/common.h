/* What both backends do, through files that every kernel has. */
#pragma once

#include "daemon/backend/backend.h"

extern const struct backend stock_backend;

/* After knobs_begin(), asks for the plan's protection, disk weights and disk limits. */
void request_plan(const struct registry *registry, const struct snapshot *now,
		  const struct plan *plan);

/* Writes what has been asked for, and the plan's iocost settings. */
void commit_plan(const struct registry *registry, const struct snapshot *now,
		 const struct plan *plan);

/* A backend's steer(). */
void steer_shares(const struct registry *registry, const struct snapshot *now,
		  const struct plan *plan);

/* A cap is enforced past the cgroup's own protection, so that has to be the user's bound on it. */
uint64_t cap_within_bounds(struct cgroup *cgroup, const struct container_sample *sample,
			   const struct container_plan *plan);

/* Has memory.reclaim drop the cache that is over each container's cap. */
void reclaim_excess(const struct registry *registry, const struct snapshot *now,
		    const struct plan *plan);
