#include "daemon/backend/backend.h"

#include "daemon/backend/io_weight.h"
#include "daemon/backend/iocost.h"
#include "daemon/backend/knob.h"
#include "daemon/backend/patched.h"
#include "daemon/backend/stock.h"
#include "daemon/os/kernel.h"

const char *backend_name(void)
{
	return kernel_is_patched() ? "patched" : "stock";
}

/* The weights go first, as they cannot be written while a change of iocost has the queue frozen. */
static void commit(const struct snapshot *now, const struct plan *plan, bool is_tick)
{
	stock_limit_flows(now, plan);
	request_io_weights(now, plan, is_tick);
	knobs_commit();
	iocost_apply(now, plan);
}

void backend_apply(const struct snapshot *now, const struct plan *plan)
{
	knobs_begin();
	stock_request(now, plan);
	if (kernel_is_patched())
		patched_request(now, plan);
	commit(now, plan, true);
	if (now->is_dry_run)
		return;
	if (kernel_is_patched()) {
		patched_tell_colors(now);
		patched_tell_costs(now, plan);
	}
	if (!kernel_has("cache_limit"))
		stock_reclaim(now, plan);
}

void backend_steer(const struct snapshot *now, const struct plan *plan)
{
	knobs_read_back();
	commit(now, plan, false);
}

const char *backend_lacks_policies(void)
{
	if (!kernel_is_patched())
		return "a stock kernel evicts by lru alone";
	return kernel_has("eviction_policy") ? "" :
					       "this kernel's eviction_policy is off, or missing";
}
