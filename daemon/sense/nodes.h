/* The NUMA nodes: their load, and what each container holds on them. */
#pragma once

#include "daemon/model/snapshot.h"
#include "daemon/os/topology.h"

struct container;
struct registry;

struct node_load {
	/* In the kernel's ticks, summed over the node's CPUs. */
	uint64_t busy_ticks;
	uint64_t all_ticks;
	/* Smoothed: the part of their time in which they ran something. */
	double busy;
};

struct machine {
	struct topology topology;
	/* Beside its nodes. */
	struct node_load *loads;
	uint64_t ticks;
};

/* Once a tick, before all else. It may replace the topology, and with it the homes' names. */
void sense_machine(struct machine *machine);

void machine_free(struct machine *machine);

/* Brings the container's node_uses up to date. */
void sense_node_uses(const struct machine *machine, struct container *container);

/* Does that where it is due, and adds a domain for each node that is a home. */
int sense_homes(const struct registry *registry, uint64_t reserve_bytes, struct snapshot *now);
