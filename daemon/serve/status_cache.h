/* The pools' and the targets' part of the status, with the reasons that `explain` shows. */
#pragma once

#include "api/protocol/arena.h"
#include "daemon/model/plan.h"

void status_add_pools(const struct snapshot *now, const struct plan *plan, struct arena *arena,
		      Pageqos__Status *status);

/* For a container that has its pool. */
void status_add_targets(const struct container_plan *plan, struct arena *arena,
			Pageqos__ContainerStatus *out);
