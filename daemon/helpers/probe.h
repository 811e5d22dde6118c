/* Keeps a pageqos-probe process running for each container with a probe, and knows its color. */
#pragma once

#include "daemon/helpers/supervisor.h"
#include "daemon/model/snapshot.h"

/* Starts, restarts or stops the container's probe, as its settings now say. */
void probes_follow(struct helpers *probes, const struct container *container,
		   const struct config *config);

/* Gives the snapshot's containers their colors, and counts the time in each. */
void probes_sense(const struct helpers *probes, struct snapshot *now);

void probes_describe(const struct helpers *probes, uint64_t id, Pageqos__ContainerStatus *out);
