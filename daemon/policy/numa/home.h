/* Decisions about NUMA homes. */
#pragma once

#include "daemon/os/topology.h"

struct home_candidate {
	/* Its cpuset allows the node, which has CPUs and memory. */
	bool is_possible;
	/* Of the container's own memory, or of its volumes' cache as it started. */
	uint64_t held_bytes;
	/* The parts of its CPU time that is busy, and of its memory that is not cache or free. */
	double busy;
	double used;
	/* The containers that are at home there, for each of its CPUs. */
	double homes_per_cpu;
};

/* For numa-home=auto. Returns an index, or -1 if none is possible. */
int home_choose(const struct home_candidate *candidates, size_t n_candidates);

/* What anonymous memory could still take of a node, beyond a margin; 0 when it is tight. */
uint64_t home_headroom_bytes(const struct node_memory *memory);

/* Whether to start binding a container's memory to its home, besides its CPUs. */
bool home_may_bind(const struct node_memory *memory, uint64_t mapped_bytes, size_t threads);
