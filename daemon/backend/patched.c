/*
 * A kernel with the patch set. It paces buffered I/O, holds cache limits, and spares a container
 * within its target. The stock kernel's means serve for the rest, and for what is switched off.
 */
#include <fcntl.h>

#include "api/base/file.h"
#include "daemon/backend/common.h"
#include "daemon/backend/knob.h"
#include "daemon/os/log.h"

#define KERNEL_DIR "/sys/kernel/mm/pageqos/"
#define ABI_VERSION 1

/* Well within the kernel's expiry. */
#define COLOR_REFRESH_USEC (3 * USEC_PER_SEC)

static bool paces(void)
{
	return file_read_number(AT_FDCWD, KERNEL_DIR "pacing");
}

static bool has_curves(void)
{
	return file_read_number(AT_FDCWD, KERNEL_DIR "miss_curve");
}

static bool has_slices(void)
{
	return file_read_number(AT_FDCWD, KERNEL_DIR "slices");
}

static bool has_policies(void)
{
	return file_read_number(AT_FDCWD, KERNEL_DIR "eviction_policy");
}

/* The kernel forgets a color by itself, so a killed daemon leaves nothing to put back. */
static void tell_color(struct container *container, enum color color)
{
	color = color_is_known(color) ? color : COLOR_NONE;
	if (color == container->told_color &&
	    (color == COLOR_NONE || now_usec() - container->told_usec < COLOR_REFRESH_USEC))
		return;
	container->told_color = color;
	container->told_usec = now_usec();
	cgroup_write(container->cgroup, PAGEQOS_COLOR, color_name(color));
}

static void apply(const struct registry *registry, const struct snapshot *now,
		  const struct plan *plan)
{
	bool evicts = has_policies();

	knobs_begin();
	request_plan(registry, now, plan);
	for (size_t i = 0; i < plan->n_containers; i++) {
		struct cgroup *cgroup = registry->containers[i]->cgroup;
		enum cache_policy policy = registry->containers[i]->settings.cache_policy;

		knob_set(cgroup, KNOB_WEIGHT, plan->containers[i].disk_weight);
		knob_limit(cgroup, KNOB_CACHE_TARGET, 0, plan->containers[i].target_bytes);
		if (plan->containers[i].cap_bytes != UNLIMITED)
			knob_limit(cgroup, KNOB_CACHE_LIMIT, 0,
				   cap_within_bounds(cgroup, &now->containers[i],
						     &plan->containers[i]));
		if (policy != POLICY_LRU && evicts)
			knob_set(cgroup, KNOB_POLICY, policy);
		if (registry->config->sharing == SHARING_STRICT && now->kernel_paces)
			knob_set(cgroup, KNOB_STRICT, true);
	}
	commit_plan(registry, now, plan);

	for (size_t i = 0; i < registry->n_containers && !registry->dry_run; i++)
		tell_color(registry->containers[i],
			   i < plan->n_containers ? now->containers[i].color : COLOR_NONE);
	if (!file_read_number(AT_FDCWD, KERNEL_DIR "cache_limit"))
		reclaim_excess(registry, now, plan);
}

static const char *not_in_force(enum setting_key key)
{
	if (key == SETTING_CACHE_POLICY && !has_policies())
		return "this kernel's eviction_policy is off, or missing";
	return NULL;
}

static const struct backend patched_backend = {
	.name = "patched",
	.paces = paces,
	.has_curves = has_curves,
	.has_slices = has_slices,
	.apply = apply,
	.steer = steer_shares,
	.not_in_force = not_in_force,
};

const struct backend *backend_choose(void)
{
	uint64_t version = file_read_number(AT_FDCWD, KERNEL_DIR "abi_version");

	if (version != 0 && version != ABI_VERSION)
		log_info("This release does not know version %ju of the kernel's pageqos interface",
			 (uintmax_t)version);
	return version == ABI_VERSION ? &patched_backend : &stock_backend;
}
