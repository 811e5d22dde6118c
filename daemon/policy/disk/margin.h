/*
 * One mix of requests does not tell what another costs. While most of the weight is with flows that
 * want less than their shares, an error would cost them their latency, and gain only the light ones
 * some bytes. So each cost is then taken high: the more so, the more of the disk those flows use,
 * and the less is known of that cost.
 */
#pragma once

#include "daemon/policy/disk/state.h"

void update_margin(struct disk_state *disk);
