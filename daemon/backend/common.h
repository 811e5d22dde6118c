/* What both backends do, through files that every kernel has. */
#pragma once

#include "daemon/backend/backend.h"

extern const struct backend stock_backend;

/* Between knobs_begin() and knobs_commit(), asks for the plan's protection and disk limits. */
void request_plan(const struct registry *registry, const struct snapshot *now,
		  const struct plan *plan);

/* A backend's steer(). */
void steer_limits(const struct registry *registry, const struct snapshot *now,
		  const struct plan *plan);

/* Has memory.reclaim drop the cache that is over each container's cache-max. */
void reclaim_excess(const struct registry *registry, const struct snapshot *now,
		    const struct plan *plan);
