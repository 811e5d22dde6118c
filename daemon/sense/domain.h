/* Pressure domains: the node, and each ancestor of a container that has a memory limit. */
#pragma once

#include "daemon/model/container.h"
#include "daemon/model/snapshot.h"

struct memory_counters {
	uint64_t ticks;
	/* Free memory that the kernel keeps for itself. */
	uint64_t reserve_bytes;
	uint64_t free_swap_bytes;
	bool knows_swap;
	uint64_t swapped_pages;
	uint64_t scanned_pages;
};

/* Adds the domains, and says which one each container is in. */
int sense_domains(struct memory_counters *counters, const struct id_map *containers,
		  struct snapshot *now);
