/* Kernel counters to snapshot. */
#pragma once

#include "daemon/model/snapshot.h"
#include "daemon/registry/registry.h"

struct disk_counters;

struct sensor {
	uint64_t tick;
	uint64_t read_usec;
	struct disk_counters *disks;
	size_t n_disks;
	/* Free memory that the kernel keeps for itself. */
	uint64_t reserve_bytes;
	bool knows_swap;
	uint64_t swapped_pages;
	uint64_t scanned_pages;
};

/* Fills an empty snapshot, whose containers run beside the registry's. */
int sense_node(struct sensor *sensor, const struct registry *registry, struct snapshot *now);

/*
 * Between two ticks, replaces the rates of that container's flows with those since the last tick,
 * which was so_far->seconds ago. The next tick's readings are not affected.
 */
int sense_progress(const struct container *container, size_t index, struct snapshot *so_far);

/* Between two ticks, replaces the disks' rates with those since they were last read. */
int sense_disk_progress(struct sensor *sensor, struct snapshot *so_far);

void sensor_free(struct sensor *sensor);
