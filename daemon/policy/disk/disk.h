/*
 * Each tick finds for each disk what it can do, who competes for it, and who gets how much of its
 * time. The shares are corrected more often, as miss ratios change fast. docs/disk.md has the law.
 */
#pragma once

#include "daemon/policy/disk/state.h"
#include "daemon/policy/stage.h"

#define DISK_STATE_SIZES \
	[PER_FLOW] = sizeof(struct flow_state), [PER_DISK] = sizeof(struct disk_state)

stage_fn share_disks, steer_disks;
