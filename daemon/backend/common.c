#include "daemon/backend/common.h"

#include "daemon/backend/knob.h"
#include "daemon/backend/reclaim.h"

/* A cache is watched between ticks if it could pass its cap in this long. */
#define WATCH_SEC 4

/*
 * memory.low counts all of a cgroup's memory, and has effect only as far as each ancestor has it
 * too. An ancestor gets the sum on top of its own, which stays with the children it was meant for.
 */
static void protect(struct cgroup *cgroup, const struct container_sample *sample,
		    const struct container_plan *plan)
{
	uint64_t bytes = knob_raise(cgroup, plan->protected_bytes + sample->other_bytes,
				    sample->cache_bytes + sample->other_bytes);

	for (struct cgroup *ancestor = cgroup->parent; ancestor; ancestor = ancestor->parent)
		knob_add(ancestor, bytes);
}

static void limit(const struct registry *registry, const struct snapshot *now,
		  const struct plan *plan)
{
	for (size_t i = 0; i < plan->n_flows; i++) {
		struct cgroup *cgroup = registry->containers[now->flows[i].container]->cgroup;
		const struct flow_plan *flow = &plan->flows[i];

		knob_limit(cgroup, KNOB_READ_BPS, flow->device, flow->read_limit);
		knob_limit(cgroup, KNOB_WRITE_BPS, flow->device, flow->write_limit);
	}
}

void request_plan(const struct registry *registry, const struct snapshot *now,
		  const struct plan *plan)
{
	for (size_t i = 0; i < plan->n_containers; i++)
		protect(registry->containers[i]->cgroup, &now->containers[i], &plan->containers[i]);
	limit(registry, now, plan);
}

uint64_t cap_within_bounds(struct cgroup *cgroup, const struct container_sample *sample,
			   const struct container_plan *plan)
{
	uint64_t floor_bytes = sub_or_zero(knob_user_protection(cgroup), sample->other_bytes);

	return MAX(plan->cap_bytes, MAX(floor_bytes, CLEAN_KEPT_MIN_BYTES));
}

void reclaim_excess(const struct registry *registry, const struct snapshot *now,
		    const struct plan *plan)
{
	struct reclaim_batch batch = {};

	for (size_t i = 0; i < plan->n_containers && !registry->dry_run; i++) {
		const struct container_sample *sample = &now->containers[i];
		const struct container_plan *container = &plan->containers[i];
		struct cgroup *cgroup = registry->containers[i]->cgroup;
		uint64_t soon_bytes =
			sample->cache_bytes + (uint64_t)(container->fill_bytes_per_sec * WATCH_SEC);

		if (droppable_bytes(soon_bytes, 0, container->cap_bytes) > 0)
			reclaim_add(&batch, cgroup, cap_within_bounds(cgroup, sample, container));
	}
	reclaim_run(&batch);
}

void steer_limits(const struct registry *registry, const struct snapshot *now,
		  const struct plan *plan)
{
	knobs_read_back();
	limit(registry, now, plan);
	knobs_commit();
}
