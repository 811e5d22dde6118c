/* Carries entries from one tick to the next, while containers, flows and disks come and go. */
#pragma once

#include "daemon/policy/stage.h"

/* Fills an empty plan with the snapshot's entries, each as it is in last if it is there. */
int carry_plan(const struct plan *last, const struct snapshot *now, struct plan *plan);

/* Moves a stage's entries, of those sizes, from beside last to beside plan. */
int carry_state(const struct plan *last, const struct plan *plan, const size_t sizes[N_SCOPES],
		struct stage_state *state);
