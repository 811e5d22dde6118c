/* The status of a container's mounts. */
#pragma once

#include "daemon/serve/status.h"

void status_add_storage(const struct container *container, struct status *status,
			Pageqos__ContainerStatus *out);
