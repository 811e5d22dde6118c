/*
 * Sharing a disk costs a tenth of its time, which buys short latencies. That is wasted where every
 * container asks for throughput alone, and only one has work waiting: the others get all that they
 * ask for from a short queue too, and that one needs every request that the disk can do.
 */
#pragma once

#include "daemon/policy/disk/state.h"

void update_exemption(struct disk_state *disk);
