/* Runs the policy tick after tick. A test's history and plan both start out zeroed. */
#pragma once

#include "daemon/policy/policy.h"
#include "tests/unit/check.h"

static inline void next_plan(struct history **history, const struct snapshot *now,
			     struct plan *plan)
{
	*history = *history ?: history_new();
	assert_non_null(*history);
	plan_free(plan);
	assert_int_equal(policy_decide(*history, now, plan), 0);
}

static inline void forget_plans(struct history **history, struct plan *plan)
{
	history_free(TAKE_PTR(*history));
	plan_free(plan);
}
