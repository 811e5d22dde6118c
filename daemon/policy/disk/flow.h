/* What each flow does: its disk time, whether it is active, and what its application gets. */
#pragma once

#include "daemon/policy/disk/state.h"

/* Takes note of a whole tick, and of whether the patched kernel paces the disk. */
void observe_flows(struct disk_state *disk);

/* Costs that have just been learned apply to the flows' last tick too. */
void revalue_flows(const struct disk_state *disk);

/* Between two ticks, adds what the competing flows have done to their miss ratios and leads. */
void account_competitors(const struct disk_state *disk);
