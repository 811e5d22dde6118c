/* The node's state as a protocol message, for the CLI and the metrics alike. */
#pragma once

#include "daemon/serve/service.h"

/*
 * only is one container to report, or NULL for all. Returns NULL when memory is short. The message
 * borrows the daemon's strings, so the arena must be freed before the event loop goes on.
 */
Pageqos__Status *status_build(const struct service *service, const struct container *only,
			      struct arena *arena);
