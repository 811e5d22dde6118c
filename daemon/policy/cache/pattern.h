/* What a container does with cache, and how much of its entitlement it can therefore spare. */
#pragma once

#include "daemon/policy/cache/stock_curve.h"
#include "daemon/policy/stage.h"

struct pattern_state {
	/* Smoothed, with the hits that its entitlement would have given. */
	struct reads reads;
	double possible_bytes;
	double idle_sec;
	/* The kernel's curve is from so much time and so many reads. */
	double curve_sec;
	double curve_bytes;
	/* Cache that it needs beside what the curve says. */
	uint64_t unseen_bytes;
	struct cache_trials trials;
};

/* Updates its curve, its pattern and what it can spare. It may be given up to pool_bytes. */
void observe_pattern(const struct container_sample *container, double seconds, uint64_t pool_bytes,
		     struct pattern_state *state, struct container_plan *plan);

/* The cache that it takes to be sure of a point's gain. */
uint64_t bytes_for_point(const struct pattern_state *state, size_t point);
