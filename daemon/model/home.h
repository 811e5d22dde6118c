/* What is known of the NUMA nodes when one container is given a home, and what is decided. */
#pragma once

#include "api/base/util.h"

struct home_candidate {
	/* The backend says which nodes are in question, and how many homes each has for a CPU. */
	bool is_possible;
	double homes_per_cpu;

	/* The container's cache there, or that of its volumes as it started. */
	uint64_t held_bytes;
	/* The part of its CPU time that is busy. */
	double busy;
	uint64_t total_bytes;
	/* Its cache and its free memory. */
	uint64_t room_bytes;
	uint64_t dirty_bytes;
	bool has_huge_pages;
};

struct home_sample {
	/* The container has no home in force. */
	bool is_new;
	/* Its anonymous and mapped memory, which follows a change of the cpuset. */
	uint64_t mapped_bytes;
	/* Beside the topology's nodes. */
	struct home_candidate *nodes;
	size_t n_nodes;
};

struct home_plan {
	/* The index of the best candidate, or -1 if none is possible. */
	int best;
	/* It is the best for the cache that it holds, and not for its load. */
	bool holds_cache;
	/* The container's memory may be bound there, until less than the margin could be freed. */
	bool may_bind;
	uint64_t margin_bytes;
};
