/*
 * A curve for a stock kernel, which shows only hits, refaults, and how much was ever read. Where
 * those leave open whether more cache would help, it is tried with what nobody else gains from.
 */
#pragma once

#include "daemon/model/plan.h"

struct back_off {
	double left_sec;
	unsigned int failures;
};

struct cache_trials {
	/* Without hits: what it has missed since it borrowed, and how long until it may again. */
	double loan_missed_bytes;
	struct back_off loan_wait;
	/* The same for a lender: what it may still miss while it has its entitlement back. */
	double entitlement_left_bytes;
	struct back_off entitlement_wait;
};

/* reads are the container's, smoothed. */
void estimate_curve(const struct container_sample *container, const struct reads *reads,
		    double seconds, uint64_t pool_bytes, struct cache_trials *trials,
		    struct container_plan *plan);
