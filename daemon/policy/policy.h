/* The arbiter. Everything in this directory is a pure function: no I/O and no clock. */
#pragma once

#include "daemon/model/plan.h"
#include "daemon/model/snapshot.h"

/* Fills an empty plan. previous is the last tick's plan, or empty. Fails only with -ENOMEM. */
int policy_decide(const struct plan *previous, const struct snapshot *now, struct plan *plan);

/*
 * Between two ticks, corrects the shares of the competing flows. so_far is the last tick's snapshot
 * with the seconds since, those flows' rates over them, and the disks' since the last call.
 */
int policy_steer(const struct snapshot *so_far, struct plan *plan);
