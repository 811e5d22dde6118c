/*
 * Each tick finds for each disk what it can do, who competes for it, and who gets how much of its
 * time. The shares are corrected more often, as miss ratios change fast. docs/disk.md has the
 * promises, and each module here has the tuning that keeps them:
 *
 *   what requests cost               capacity.c, with the filter in kalman.c
 *   whether a disk is full           latency.c, and the trial in capacity.c
 *   how much of its time to admit    admission.c, search.c, margin.c and headroom.c
 *   whether to share it at all       exemption.c, and pacing.c on the patched kernel
 *   who gets how much                shares.c, from the miss ratios of flow.c
 *   io.max, and the safety bounds    limits.c
 */
#pragma once

#include "daemon/policy/disk/state.h"
#include "daemon/policy/stage.h"

#define DISK_STATE_SIZES \
	[PER_FLOW] = sizeof(struct flow_state), [PER_DISK] = sizeof(struct disk_state)

stage_fn share_disks, steer_disks;
