/* The parts of sense_node(). */
#pragma once

#include "daemon/sense/sense.h"

/* /proc/zoneinfo is the longest file read from /proc, on a node with many CPUs. */
#define PROC_FILE_MAX_SIZE (8 * MIB)

/* Adds the shared disks to the snapshot. */
int sense_disks(struct sensor *sensor, struct snapshot *now);

/* Adds the node as the first domain. */
int sense_node_domain(struct sensor *sensor, struct snapshot *now);

/* Returns the index of the nearest domain that is cgroup or around it, which is added if new. */
ssize_t sense_domain(const struct sensor *sensor, struct cgroup *cgroup, struct snapshot *now);

/* Fills in the snapshot's container at that index, and adds its flows. */
int sense_container(struct container *container, size_t index, struct snapshot *now);

/* Fills in the sample's curve, if the kernel has one for the container. */
void sense_reuse(struct container *container, double seconds, struct container_sample *sample);

/* The lower of the cgroup's memory.max and memory.high. */
uint64_t read_memory_limit(struct cgroup *cgroup);
