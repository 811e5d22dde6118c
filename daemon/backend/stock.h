/* What any kernel offers: memory.low defends cache, memory.reclaim caps it, io.max limits disks. */
#pragma once

#include "daemon/model/plan.h"

/* Each asks for knobs: for the containers' protection and disk-max, and for the flows' limits. */
void stock_request(const struct snapshot *now, const struct plan *plan);
void stock_limit_flows(const struct snapshot *now, const struct plan *plan);

/* A cap is enforced past the cgroup's own protection, so that has to be the user's bound on it. */
uint64_t cap_within_bounds(const struct container_sample *sample,
			   const struct container_plan *plan);

/* Has memory.reclaim drop the cache that is over each container's cap. */
void stock_reclaim(const struct snapshot *now, const struct plan *plan);
