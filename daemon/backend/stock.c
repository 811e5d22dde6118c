/* An unmodified kernel: memory.low defends cache, memory.reclaim caps it, iocost shares disks. */
#include "daemon/backend/common.h"
#include "daemon/backend/knob.h"

static bool never(void)
{
	return false;
}

static void apply(const struct registry *registry, const struct snapshot *now,
		  const struct plan *plan)
{
	knobs_begin();
	request_plan(registry, now, plan);
	commit_plan(registry, now, plan);
	reclaim_excess(registry, now, plan);
}

static const char *not_in_force(enum setting_key key)
{
	return key == SETTING_CACHE_POLICY ? "a stock kernel evicts by lru alone" : NULL;
}

const struct backend stock_backend = {
	.name = "stock",
	.paces = never,
	.has_curves = never,
	.has_slices = never,
	.apply = apply,
	.steer = steer_shares,
	.not_in_force = not_in_force,
};
