/* Keeps each container with a numa-home on that node, through its cpuset. */
#pragma once

#include <systemd/sd-event.h>

#include "api/protocol/arena.h"
#include "daemon/model/container.h"
#include "daemon/model/home.h"
#include "daemon/os/topology.h"

struct homes {
	const struct topology *topology;
	bool dry_run;
	struct id_map by_id;
	/* Lets go of the memory of containers whose node is filling up, between ticks. */
	sd_event_source *guard;
};

int homes_start(struct homes *homes, const struct topology *topology, sd_event *event);

/*
 * Returns false if the container is to have no home, or cannot. Else gives the sample new nodes for
 * the caller to free, and marks those in question: none if the home is as it should be.
 */
bool home_examine(struct homes *homes, const struct container *container,
		  struct home_sample *sample);

/* Follows a home_examine() that returned true. */
void home_apply(struct homes *homes, const struct container *container,
		const struct home_plan *plan);

/* After any of those: watches the bound nodes, and tries again what could not be put back. */
void homes_commit(struct homes *homes);

/* The node of the container's memory; HOME_NONE without a home in force, or a second node. */
int home_node(const struct homes *homes, uint64_t id);

/* After the container's settings and its cache on each node. */
void home_describe(const struct homes *homes, uint64_t id, struct arena *arena,
		   Pageqos__ContainerStatus *out);

/* Puts its cpuset back. */
void home_forget(struct homes *homes, uint64_t id);
