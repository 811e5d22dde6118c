/* The NUMA nodes: their load and memory, and what each container holds on them. */
#pragma once

#include "daemon/model/home.h"
#include "daemon/model/snapshot.h"
#include "daemon/os/cgroup.h"
#include "daemon/os/topology.h"

struct machine {
	struct topology topology;
	/* Beside its nodes. */
	struct node_load *loads;
	uint64_t ticks;
};

/* What one cgroup holds. */
struct numa_usage {
	/* Beside the topology's nodes. */
	uint64_t *cache_bytes;
	size_t n_nodes;
	/* Anonymous and mapped memory, on all of them. */
	uint64_t mapped_bytes;
};

/* Once a tick. It may replace the topology, and with it the names of the homes' domains. */
void sense_machine(struct machine *machine);

void machine_free(struct machine *machine);

void numa_usage_read(const struct topology *topology, struct cgroup *cgroup,
		     struct numa_usage *usage);

/* The same in a tick, and only as often as is worth its cost. index is the sample's. */
void sense_numa_usage(const struct machine *machine, const struct container_sample *sample,
		      size_t index, bool is_placed, struct numa_usage *usage);

/* Fills in the candidates that are possible. cached_on is from the container's record. */
void sense_candidates(const struct machine *machine, const struct numa_usage *usage,
		      unsigned int cached_on, struct home_sample *home);

/* Adds a domain for the node, if it is a home. */
int sense_home_domain(const struct numa_node *node, uint64_t reserve_bytes, struct snapshot *now);
