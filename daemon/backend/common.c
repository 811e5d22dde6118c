#include "daemon/backend/common.h"

#include "daemon/backend/knob.h"
#include "daemon/backend/reclaim.h"

int backend_start(sd_event *event, bool dry_run)
{
	return knobs_start(event, dry_run);
}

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

void reclaim_excess(const struct registry *registry, const struct snapshot *now,
		    const struct plan *plan)
{
	struct reclaim_batch batch = {};

	for (size_t i = 0; i < plan->n_containers && !registry->dry_run; i++) {
		const struct container_sample *sample = &now->containers[i];
		struct cgroup *cgroup = registry->containers[i]->cgroup;
		uint64_t bytes = plan->containers[i].reclaim_bytes;

		/* memory.reclaim ignores the cgroup's own protection, which is the user's bound. */
		if (bytes > 0)
			bytes = MIN(bytes, sub_or_zero(sample->cache_bytes + sample->other_bytes,
						       knob_user_protection(cgroup)));
		if (bytes > 0)
			reclaim_add(&batch, cgroup, bytes);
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
