/* Keeps each container with a numa-home on that node, through its cpuset. */
#pragma once

#include <systemd/sd-event.h>

#include "api/base/text.h"

struct cpuset_hold;
struct registry;

struct home {
	/* The setting that the rest is for. */
	int setting;
	/* For auto: it has chosen, and why. */
	const char *reason;
	unsigned int node;

	bool is_in_force;
	/* The node itself, unless it has no memory. */
	unsigned int memory_node;
	/* Else only its CPUs are kept there, and first touch does the rest. */
	bool is_bound;
	/* Why it is not in force. */
	struct short_text problem;
	struct cpuset_hold *hold;
};

/* What a cgroup holds on one node of the topology. */
struct node_use {
	uint64_t cache_bytes;
	/* Anonymous and mapped memory, which follows a change of the cpuset. */
	uint64_t mapped_bytes;
};

struct homes {
	struct registry *registry;
	/* Lets go of the memory of containers whose node is filling up, between ticks. */
	sd_event_source *guard;
};

/* Every tick; and between ticks, with only_changed, when a container comes, goes or is set. */
void homes_tend(struct homes *homes, struct registry *registry, bool only_changed, sd_event *event);

void homes_stop(struct homes *homes);

/* Puts the cpuset back. */
void home_leave(struct home *home);
