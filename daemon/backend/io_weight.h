/*
 * Turns the flows' shares into io.weight. iocost divides a disk level by level, so each cgroup
 * above a container gets a weight too. Among siblings the one that needs most keeps the default
 * weight, and the others get less. No weight rises, so unmanaged cgroups beside them lose nothing.
 */
#pragma once

#include "daemon/model/plan.h"

/*
 * Between knobs_begin() and knobs_commit(), asks for the weights on each disk that iocost shares.
 * At a tick it also measures what unmanaged cgroups use within a slice or pod, to leave them room.
 */
void request_io_weights(const struct snapshot *now, const struct plan *plan, bool is_tick);
