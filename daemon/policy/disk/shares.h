/*
 * Divides a disk's time. A flow that uses less than its weight's share keeps all of that share on
 * offer, so it is never slowed. The others compete for the rest. An application's bytes are its
 * disk time over the time that one of them takes, so each claims its weight times that. Whatever
 * error remains is carried forward as a lead, and repaid.
 */
#pragma once

#include "daemon/policy/disk/state.h"

/* Finds the flows that want more than their weight's share. */
void find_competitors(const struct disk_state *disk);

/* Sets each flow's share and allocation. */
void divide_disk(const struct disk_state *disk);
