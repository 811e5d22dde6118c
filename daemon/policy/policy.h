/* The arbiter. Everything in this directory is a pure function: no I/O and no clock. */
#pragma once

#include "daemon/plan.h"
#include "daemon/snapshot.h"

/* Fills an empty plan. previous is the last tick's plan, or empty. Fails only with -ENOMEM. */
int policy_decide(const struct plan *previous, const struct snapshot *now, struct plan *plan);
