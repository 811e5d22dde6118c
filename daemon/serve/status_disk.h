/* The disks' and the flows' part of the status. */
#pragma once

#include "api/protocol/arena.h"
#include "daemon/model/container.h"
#include "daemon/model/plan.h"

void status_add_disks(const struct snapshot *now, const struct plan *plan, struct arena *arena,
		      Pageqos__Status *status);

/* For each disk, who takes most of its time. containers is the registry's. */
struct disk_users *status_find_users(const struct plan *plan, const struct id_map *containers,
				     struct arena *arena);

/* For the container with that cgroup id, after the disks. */
void status_add_flows(const struct plan *plan, const struct disk_users *users, uint64_t id,
		      struct arena *arena, const Pageqos__Status *status,
		      Pageqos__ContainerStatus *out);
