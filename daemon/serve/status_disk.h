/* The disks' and the flows' part of the status. */
#pragma once

#include "daemon/serve/status.h"

void status_add_disks(const struct node *node, struct status *status);

/* For the container with that cgroup id, after the disks. */
void status_add_flows(const struct node *node, uint64_t id, struct status *status,
		      Pageqos__ContainerStatus *out);
