/* Limits for io.max, and the bounds that keep any share or limit from stalling or killing. */
#pragma once

#include "daemon/policy/disk/state.h"

/* The least bytes per second that are safe for the flow; INFINITY if none is. */
double safe_write_rate(const struct snapshot *now, struct flow_state *flow);

/* Turns the allocations into limits, where iocost does not keep flows to them. */
void set_limits(const struct disk_state *disk);

/* The container's disk-max, as far as that is safe at present. */
struct disk_max safe_disk_max(const struct snapshot *now, const struct container_sample *container);
