/* The parts of the disk stage. docs/architecture.md describes the control loop as a whole. */
#pragma once

#include "daemon/policy/stages.h"

/* One disk with its flows, and what the tick showed. */
struct contest {
	const struct snapshot *now;
	const struct disk_sample *sample;
	struct disk_plan *disk;
	const struct flow_sample *samples;
	struct flow_plan *flows;
	size_t n_flows;

	/* Requests queued up at the disk. */
	bool busy;
	/* It did about as much as it is known to be able to. */
	bool full;
	/* Its capacity turned out to be lower, so what was learned of appetites is void. */
	bool shrank;
	/* Requests, not bytes, are what it is short of. */
	bool by_ios;
	/* What the flows can have between them, in those units. */
	double budget;
};

/* The part of the tick in which the flow's container waited for I/O. */
static inline double flow_stalled(const struct contest *contest, size_t flow)
{
	return contest->now->containers[contest->samples[flow].container].stalled;
}

/* Whether the flow does enough, or waits enough, to be worth slowing another for. */
bool flow_matters(const struct contest *contest, size_t flow);

/* Whether the flow's requests return sooner than before others were slowed. */
bool flow_was_helped(const struct contest *contest, size_t flow);

/* Updates the disk's capacity, and fills in the second half of contest. */
void measure_capacity(struct contest *contest);

/* Updates the flow's appetite, and returns the most bytes per second to set aside for it. */
double measure_appetite(const struct contest *contest, size_t flow);
