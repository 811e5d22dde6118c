/* Keeps a pageqos-placer process running for each container with slices or a home. */
#pragma once

#include "api/protocol/arena.h"
#include "daemon/helpers/supervisor.h"

/* Starts, restarts or stops the container's placer. home is as home_node() gives it. */
void placers_follow(struct helpers *placers, const struct container *container, int home);

/* After the container's settings and its home. */
void placers_describe(const struct helpers *placers, uint64_t id, struct arena *arena,
		      Pageqos__ContainerStatus *out);
