/*
 * A container's working set is the cache that it held when it turned red under pressure. It lends
 * no further than a margin above that, for as long as its load is about the same.
 */
#pragma once

#include "daemon/policy/stage.h"

/* Ticks are never quite a second apart. */
#define TICK_SLACK_SEC 0.25

/* A load follows most of a change within the seconds that a probe takes to turn. */
#define LOAD_SMOOTHING 0.4

/* A container's cache when it turned red, or 0, and its highest load while that lasted. */
struct working_set {
	uint64_t bytes;
	double load;
	/* It had lent enough disk weight for that to be the cause. */
	bool lent_weight;
};

struct working_set_state {
	/* From the last red, and from the last that was no passing disturbance. */
	struct working_set last;
	struct working_set proven;
	/* It has not met its SLO since the last red began. */
	bool is_still_red;
	/* The last is neither proven nor refuted. */
	bool is_undecided;
	/* How long it has been red, or has done without more cache than when it was. */
	double evidence_sec;
	/* How long it has met its SLO at the proven size, and the extra time to forget it. */
	double met_slo_sec;
	double back_off_sec;
};

stage_fn find_working_sets;
