/* Whether a disk is left to the patched kernel's pacing, or the daemon shares it. */
#pragma once

#include "daemon/policy/disk/state.h"

void decide_pacing(struct disk_state *disk);
