/* The bounds of any loan by color, at a rate or by forecast. */
#pragma once

#include "daemon/policy/stage.h"

/* A borrower gets no further ahead of what it holds than this, so little of a loan lies unused. */
#define AHEAD_PART 0.1
#define AHEAD_MIN_BYTES (8 * MIB)

/* A disk weight stays within this factor of the container's own, so that no lender starves. */
#define WEIGHT_FACTOR_MAX 4

static inline bool waits_for_turn(const struct snapshot *now, const struct plan *plan, size_t flow)
{
	return now->containers[now->flows[flow].container].paced || plan->flows[flow].competing;
}
