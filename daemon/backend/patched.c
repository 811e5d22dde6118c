/*
 * A kernel with the patch set. It holds cache limits itself, and spares a container within its
 * target. memory.low and io.max serve as on a stock kernel.
 */
#include <fcntl.h>

#include "api/file.h"
#include "daemon/backend/common.h"
#include "daemon/backend/knob.h"
#include "daemon/log.h"

#define KERNEL_DIR "/sys/kernel/mm/pageqos/"
#define ABI_VERSION 1

/* A container that cannot keep its program text would read it again and again. */
#define LIMIT_MIN_BYTES (16 * MIB)

/* Returns 0 for a file that is not there. */
static uint64_t read_number(const char *path)
{
	_cleanup_free_ char *text = NULL;

	return file_read(AT_FDCWD, path, KIB, &text, NULL) == 0 ? strtoull(text, NULL, 10) : 0;
}

static void tell_kernel(struct cgroup *cgroup, const struct container_sample *sample,
			const struct container_plan *plan)
{
	/* The kernel's limit ignores the cgroup's own protection, which is the user's bound. */
	uint64_t floor_bytes = sub_or_zero(knob_user_protection(cgroup), sample->other_bytes);

	knob_set(cgroup, KNOB_WEIGHT, sample->weight);
	knob_limit(cgroup, KNOB_CACHE_TARGET, 0, plan->target_bytes);
	knob_limit(cgroup, KNOB_CACHE_LIMIT, 0,
		   MAX(sample->cache_max_bytes, MAX(floor_bytes, LIMIT_MIN_BYTES)));
}

static void apply(const struct registry *registry, const struct snapshot *now,
		  const struct plan *plan)
{
	knobs_begin();
	request_plan(registry, now, plan);
	for (size_t i = 0; i < plan->n_containers; i++)
		tell_kernel(registry->containers[i]->cgroup, &now->containers[i],
			    &plan->containers[i]);
	knobs_commit();
}

static const char *not_in_force(enum setting_key key)
{
	if (key == SETTING_CACHE_MAX && read_number(KERNEL_DIR "cache_limit") == 0)
		return KERNEL_DIR "cache_limit is off";
	if (key == SETTING_CACHE_POLICY)
		return "this kernel evicts by lru alone";
	return stock_backend.not_in_force(key);
}

static const struct backend patched_backend = {
	.name = "patched",
	.start = knobs_start,
	.apply = apply,
	.steer = steer_limits,
	.not_in_force = not_in_force,
};

const struct backend *backend_choose(void)
{
	uint64_t version = read_number(KERNEL_DIR "abi_version");

	if (version != 0 && version != ABI_VERSION)
		log_info("This release does not know version %ju of the kernel's pageqos interface",
			 (uintmax_t)version);
	return version == ABI_VERSION ? &patched_backend : &stock_backend;
}
