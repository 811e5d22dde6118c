#include "daemon/backend/patched.h"

#include <fcntl.h>
#include <sys/sysmacros.h>

#include "api/base/id_map.h"
#include "daemon/backend/knob.h"
#include "daemon/backend/stock.h"
#include "daemon/os/kernel.h"

#define COST_FILE "/memory.pageqos.cost"
#define WRITE_PERCENT_MAX 10000

/* The first release of the patch set paces bytes alone, and has neither this file nor free_hits. */
static bool kernel_paces_time(const struct snapshot *now)
{
	return now->kernel_paces && access(cgroup_path(COST_FILE).text, F_OK) == 0;
}

void patched_tell_costs(const struct snapshot *now, const struct plan *plan)
{
	for (const struct disk_plan *disk = plan->disks; disk < plan->disks + plan->n_disks;
	     disk++) {
		const double *costs = disk->costs.of;
		struct short_text line;

		if (!disk->paced || !disk->knows_request_cost || !kernel_paces_time(now))
			continue;
		line = format_text(
			"%u:%u read_request=%.0f write_request=%.0f write_percent=%.0f",
			major(disk->device), minor(disk->device),
			costs[READ_IOS] / costs[READ_BYTES], costs[WRITE_IOS] / costs[READ_BYTES],
			CLAMP(100 * costs[WRITE_BYTES] / costs[READ_BYTES], 1, WRITE_PERCENT_MAX));
		/* The kernel refuses a disk on which it has no flow, where it needs no costs. */
		(void)file_write_text(AT_FDCWD, cgroup_path(COST_FILE).text, line.text);
	}
}

void patched_tell_colors(const struct snapshot *now)
{
	/* The cgroups that have been given one, with a reference each. */
	static struct id_map colored;
	struct id_map earlier = TAKE(colored, (struct id_map){});

	for (size_t i = 0; i < now->n_containers; i++) {
		const struct container_sample *sample = &now->containers[i];

		if (color_is_known(sample->color) &&
		    id_map_put(&colored, sample->id, sample->cgroup) == 0)
			cgroup_write(cgroup_ref(sample->cgroup), PAGEQOS_COLOR,
				     color_name(sample->color));
	}
	for (size_t i = 0; i < earlier.count; i++) {
		if (!id_map_get(&colored, earlier.ids[i]))
			cgroup_write(earlier.values[i], PAGEQOS_COLOR, color_name(COLOR_NONE));
		cgroup_unref(earlier.values[i]);
	}
	id_map_free(&earlier, NULL);
}

void patched_request(const struct snapshot *now, const struct plan *plan)
{
	bool evicts = kernel_has("eviction_policy");
	bool frees_hits = now->sharing == SHARING_DISK && kernel_paces_time(now);

	for (size_t i = 0; i < plan->n_containers; i++) {
		struct cgroup *cgroup = now->containers[i].cgroup;
		enum cache_policy policy = now->containers[i].cache_policy;

		knob_set(cgroup, KNOB_WEIGHT, plan->containers[i].disk_weight);
		knob_limit(cgroup, KNOB_CACHE_TARGET, 0, plan->containers[i].target_bytes);
		if (plan->containers[i].cap_bytes != UNLIMITED)
			knob_limit(cgroup, KNOB_CACHE_LIMIT, 0,
				   cap_within_bounds(&now->containers[i], &plan->containers[i]));
		if (policy != POLICY_LRU && evicts)
			knob_set(cgroup, KNOB_POLICY, policy);
		if (now->sharing == SHARING_STRICT && now->kernel_paces)
			knob_set(cgroup, KNOB_STRICT, true);
		if (frees_hits)
			knob_set(cgroup, KNOB_FREE_HITS, true);
	}
}
