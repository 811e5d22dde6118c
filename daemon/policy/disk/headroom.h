/*
 * At a disk that is nine tenths used, large requests still queue now and then, and no weight gets a
 * small one past them. So less is admitted while that brings a container near its latency SLO. Only
 * containers without an SLO pay for it, and only while the disk's own counters show a queue.
 */
#pragma once

#include "daemon/policy/disk/state.h"

/* is_settled says that the whole tick was of what is admitted now. */
void update_headroom(struct disk_state *disk, bool is_settled);

/* The part of the disk's time that is kept free for that. */
double headroom_part(const struct disk_state *disk);
