/* Starts and ends pageqos-probe processes. None of this waits for one. */
#pragma once

#include "daemon/registry.h"

/* Returns the socket that its reports come from, one packet each. */
int spawn_probe(const struct container *container, bool host_network, pid_t *pid,
		struct error *error);

/* The pid must not have been ended before. Until then it is not reaped, so it cannot be reused. */
void spawn_end(pid_t pid);

bool spawn_is_dying(pid_t pid);

/* Reaps the ended processes that have died by now. */
void spawn_reap(void);
