/*
 * Whether to share a disk, and how much to admit to it. While flows contend, a little less is
 * admitted than the disk can do. The queue then stands in front of the disk, where weights order
 * it, and not inside.
 */
#pragma once

#include "daemon/policy/disk/state.h"

/* Values the tick's traffic by what is known of the disk so far. */
void prepare_disk(struct disk_state *disk);

/* Learns what the disk can do, and decides whether to share it and how much of it. */
void control_disk(struct disk_state *disk);

/* Between two ticks, ends a search that has met a queue, or a drain. */
void watch_disk(struct disk_state *disk);
