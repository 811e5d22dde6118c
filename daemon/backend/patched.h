/*
 * A kernel with the patch set. It paces buffered I/O, holds cache limits, and spares a container
 * within its target. The stock kernel's means serve for the rest, and for what is switched off.
 */
#pragma once

#include "daemon/model/plan.h"

/* Asks for the knobs of the containers' weights, targets, limits and policies. */
void patched_request(const struct snapshot *now, const struct plan *plan);

/* The kernel forgets these two by itself, so a killed daemon leaves nothing to put back. */
void patched_tell_costs(const struct snapshot *now, const struct plan *plan);
void patched_tell_colors(const struct snapshot *now);
