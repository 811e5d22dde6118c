/* The node's disks, from /proc/diskstats. */
#pragma once

#include "daemon/model/snapshot.h"

struct disk_list {
	struct disk_counters *disks;
	size_t n_disks;
};

/* Adds the shared disks to the snapshot. */
int sense_disks(struct disk_list *list, struct snapshot *now);

/* Between two ticks, replaces the disks' rates with those since they were last read. */
int sense_disk_progress(struct disk_list *list, struct snapshot *so_far);
