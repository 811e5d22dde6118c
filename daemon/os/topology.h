/*
 * The machine's NUMA nodes. libnuma gives each one's CPUs and memory. It lists the nodes and their
 * distances only once, and would miss one that is plugged in later, so those come from sysfs.
 */
#pragma once

#include "api/base/parse.h"
#include "api/settings/nodes.h"

struct numa_node {
	unsigned int id;
	/* "numa:1" */
	char name[16];
	struct idset cpus;
	bool has_memory;
	/* To each node, in the topology's order. */
	uint8_t distances[NUMA_NODE_MAX + 1];
};

/* In rising order of id, which may have gaps. A kernel without NUMA has the one node 0. */
struct topology {
	struct numa_node *nodes;
	size_t n_nodes;
	struct idset ids;
};

/* What a cgroup's cpuset allows. */
struct cpuset {
	struct idset cpus;
	struct idset nodes;
};

/* From the cgroup that crun's processes are in, or the nearest one around it that has a cpuset. */
void cpuset_read(const char *cgroup, struct cpuset *allowed);

/* What stands for a node: itself, or for what it lacks, the nearest that has it. */
struct site {
	const struct numa_node *cpu_node;
	const struct numa_node *memory_node;
};

/* Fills a zeroed topology from directory, which is SYSTEM_DIR outside tests. */
int topology_read(const char *directory, struct topology *topology);

void topology_free(struct topology *topology);
#define _cleanup_topology_ _cleanup_(topology_free)

/* Whether the node has CPUs and memory, and the cpuset allows both. */
bool topology_is_whole(const struct numa_node *node, const struct cpuset *allowed);

/* Returns -ENODEV for a node that does not exist, and -EPERM for one outside the cpuset. */
int topology_site(const struct topology *topology, unsigned int id, const struct cpuset *allowed,
		  struct site *site, struct error *error);

struct node_memory {
	uint64_t total_bytes;
	uint64_t free_bytes;
	uint64_t active_cache_bytes;
	uint64_t inactive_cache_bytes;
	/* Dirty or under writeback. */
	uint64_t dirty_bytes;
	bool has_huge_pages;
};

/* From the text of /proc/meminfo, or of a node's. */
struct node_memory node_memory_parse(const char *text);
int node_memory_read(unsigned int id, struct node_memory *memory);

/* Its cache, and the free memory that cache could take. */
static inline uint64_t node_room_bytes(const struct node_memory *memory)
{
	return memory->free_bytes + memory->active_cache_bytes + memory->inactive_cache_bytes;
}
