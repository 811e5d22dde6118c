#include "daemon/policy/policy.h"

#include "daemon/policy/cache/entitlement.h"
#include "daemon/policy/cache/growth.h"
#include "daemon/policy/cache/pool.h"
#include "daemon/policy/cache/target.h"
#include "daemon/policy/cache/utility.h"
#include "daemon/policy/carry.h"
#include "daemon/policy/color/forecast_loans.h"
#include "daemon/policy/color/rate_loans.h"
#include "daemon/policy/color/working_set.h"
#include "daemon/policy/disk/disk.h"

/* In the order in which they run, each with the sizes of the state that it keeps. */
static const struct stage {
	stage_fn *decide;
	/* Optional. Runs between ticks, and may change only flows and disks. */
	stage_fn *steer;
	size_t sizes[N_SCOPES];
} stages[] = {
	{ .decide = find_unprotected_growth, .sizes[PER_CONTAINER] = sizeof(struct growth_state) },
	{ .decide = size_pools },
	{ .decide = divide_pools },
	{ .decide = lend_by_utility, .sizes[PER_CONTAINER] = sizeof(struct pattern_state) },
	{ .decide = find_working_sets, .sizes[PER_CONTAINER] = sizeof(struct working_set_state) },
	{ .decide = lend_at_rate, .sizes = { LOAN_STATE_SIZES } },
	{ .decide = lend_by_forecast, .sizes = { FORECAST_STATE_SIZES } },
	{ .decide = settle_targets },
	{ .decide = share_disks, .steer = steer_disks, .sizes = { DISK_STATE_SIZES } },
};

struct history {
	/* A copy of the plan that is in force. The states run beside it, and end with it. */
	struct plan last;
	struct stage_state states[ARRAY_SIZE(stages)];
};

struct history *history_new(void)
{
	return calloc(1, sizeof(struct history));
}

void history_free(struct history *history)
{
	if (!history)
		return;
	plan_free(&history->last);
	for (size_t i = 0; i < ARRAY_SIZE(stages); i++)
		for (enum scope scope = 0; scope < N_SCOPES; scope++)
			free(history->states[i].of[scope]);
	free(history);
}

int policy_decide(struct history *history, const struct snapshot *now, struct plan *plan)
{
	int r = carry_plan(&history->last, now, plan);

	for (size_t i = 0; r == 0 && i < ARRAY_SIZE(stages); i++)
		r = carry_state(&history->last, plan, stages[i].sizes, &history->states[i]) ?:
			    stages[i].decide(now, history->states[i], plan);

	plan_free(&history->last);
	if (r == 0)
		r = carry_plan(plan, now, &history->last);
	if (r < 0)
		plan_free(&history->last);
	return r;
}

int policy_steer(struct history *history, const struct snapshot *so_far, struct plan *plan)
{
	int r = 0;

	for (size_t i = 0; r == 0 && i < ARRAY_SIZE(stages); i++)
		if (stages[i].steer)
			r = stages[i].steer(so_far, history->states[i], plan);
	memcpy(history->last.flows, plan->flows, plan->n_flows * sizeof(*plan->flows));
	memcpy(history->last.disks, plan->disks, plan->n_disks * sizeof(*plan->disks));
	return r;
}
