/*
 * What a disk can do. A full disk spends all of its time, so each full tick tells what its traffic
 * costs. But a disk only seems full when its unloaded latency is not known, or has risen. A trial
 * of admitting less tells the two apart: the queue of a full disk goes, and the latency of one with
 * room stays.
 */
#pragma once

#include "daemon/model/disk_plan.h"
#include "daemon/policy/disk/search.h"

/* The first full tick may hold a burst or a stall, so the second is measured. */
#define MEASURED_TICK 2

struct capacity {
	/* The disk time that requests take, and the time that they stay while none waits. */
	struct kalman costs;
	struct kalman latency;
	/* Its relative latency just before it was shared, until that has been seen to fall. */
	double unshared_latency;
	/* Less is admitted for this tick, to see whether the requests of that one were waiting. */
	bool is_on_trial;
	struct disk_sample before_trial;
	/* The first full tick since which the latency has stayed the same, or zeroed. */
	struct disk_sample when_measured;
	struct search search;
};

/* Call before anything else of a disk. Does nothing the second time. */
void capacity_init(struct capacity *capacity);

/* In proportion to the latency of requests, whatever their sizes. */
double relative_latency(const struct disk_plan *disk, const struct disk_sample *sample);

/*
 * Learns from a tick throughout which the same was admitted. May start a trial or a search, and
 * ends the sharing of a disk that only seemed full. Returns whether there is a queue to drain.
 */
bool capacity_learn(struct capacity *capacity, struct disk_plan *disk,
		    const struct disk_sample *sample, struct control_state state);
