/* Runs the policy tick after tick. A test's history and plan both start out zeroed. */
#pragma once

#include "daemon/policy/policy.h"
#include "tests/unit/check.h"

static inline void next_plan(struct history **history, const struct snapshot *now,
			     struct plan *plan)
{
	struct plan next = {};

	*history = *history ?: history_new();
	assert_non_null(*history);
	assert_int_equal(policy_decide(*history, now, &next), 0);
	plan_free(plan);
	*plan = next;
}

static inline void forget_plans(struct history **history, struct plan *plan)
{
	history_free(TAKE_PTR(*history));
	plan_free(plan);
}
