/* The status of a container's home and slices. */
#pragma once

#include "daemon/serve/status.h"

void status_add_placement(const struct node *node, const struct container *container,
			  struct status *status, Pageqos__ContainerStatus *out);

/* Returns why numa-home or slices has no effect, or less than was asked for; else NULL. */
const char *placement_not_in_force(const struct container *container, enum setting_key key);
