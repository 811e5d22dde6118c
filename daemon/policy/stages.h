/* The stages of the arbiter, in order. Each finds the plan as the previous tick left it. */
#pragma once

#include "api/settings/settings.h"
#include "daemon/model/plan.h"
#include "daemon/model/snapshot.h"

/* Sizes each domain's pool. */
void stage_pool(const struct snapshot *now, struct plan *plan);

/* Sets each container's entitlement. */
int stage_entitlement(const struct snapshot *now, struct plan *plan);

/* Sets each container's allotment: its entitlement, with what it has lent or borrowed. */
int stage_utility(const struct snapshot *now, struct plan *plan);

/* Sets each container's target and each flow's weight, with what it has lent or borrowed by color.
 */
int stage_color(const struct snapshot *now, struct plan *plan);

/* Cuts loans back until the targets of each NUMA home fit its pool. */
void stage_homes(const struct snapshot *now, struct plan *plan);

/* Sets what to defend and what to cap in order to reach the targets. */
void stage_actions(const struct snapshot *now, struct plan *plan);

/* Sets what to admit to each disk, and each flow's share of that. */
int stage_disk(const struct snapshot *now, struct plan *plan);
int steer_disks(const struct snapshot *so_far, struct plan *plan);

/* Whether the container draws on that domain's pool, directly, from inside it or as its home. */
bool draws_on(const struct snapshot *now, const struct container_sample *container, size_t domain);

/* No loan takes a container below this. */
static inline uint64_t least_bytes(const struct container_sample *container)
{
	return MAX(container->cache_min_bytes, CLEAN_KEPT_MIN_BYTES);
}
