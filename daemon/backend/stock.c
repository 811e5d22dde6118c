/* An unmodified kernel: memory.low defends cache, memory.reclaim caps it, io.max shares disks. */
#include "daemon/backend/common.h"
#include "daemon/backend/knob.h"
#include "daemon/backend/reclaim.h"

static bool is_dry_run;

static int start(sd_event *event, bool dry_run)
{
	is_dry_run = dry_run;
	return knobs_start(event, dry_run);
}

static void reclaim(const struct registry *registry, const struct snapshot *now,
		    const struct plan *plan)
{
	struct reclaim_batch batch = {};

	for (size_t i = 0; i < plan->n_containers; i++) {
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

static void apply(const struct registry *registry, const struct snapshot *now,
		  const struct plan *plan)
{
	knobs_begin();
	request_plan(registry, now, plan);
	knobs_commit();

	if (!is_dry_run)
		reclaim(registry, now, plan);
}

static const char *not_in_force(enum setting_key key)
{
	static const char *const reasons[N_SETTINGS] = {
		[SETTING_CACHE_POLICY] = "a stock kernel evicts by lru alone",
		[SETTING_PROBE] = "this release runs no probes",
		[SETTING_SLO] = "this release runs no probes",
		[SETTING_NUMA_HOME] = "this release does no NUMA placement",
		[SETTING_SLICES] = "this release does no NUMA placement",
	};

	return reasons[key];
}

const struct backend stock_backend = {
	.name = "stock",
	.start = start,
	.apply = apply,
	.steer = steer_limits,
	.not_in_force = not_in_force,
};
