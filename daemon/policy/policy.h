/* The arbiter: from a snapshot to a plan. Nothing in this folder does I/O or reads a clock. */
#pragma once

#include "daemon/model/plan.h"

/* What the stages remember between ticks. history_new() returns NULL when memory is short. */
struct history;
struct history *history_new(void);
void history_free(struct history *history);

/*
 * Fills an empty plan, which the caller frees whatever the result. Fails only with -ENOMEM. The
 * history takes each plan to be in force, so start a new one after a tick that had none.
 */
int policy_decide(struct history *history, const struct snapshot *now, struct plan *plan);

/*
 * Between two ticks, corrects the last plan's shares. so_far is the last tick's snapshot with the
 * seconds since, the competing flows' rates over them, and the disks' since the last call.
 */
int policy_steer(struct history *history, const struct snapshot *so_far, struct plan *plan);
