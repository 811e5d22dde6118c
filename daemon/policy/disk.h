/* The parts of the disk stage. docs/architecture.md describes the control loop as a whole. */
#pragma once

#include "daemon/policy/stages.h"

/* After this many short ticks in a row a disk's capacity has fallen. */
#define SHORT_TICKS_MAX 4

/* One disk with its flows, and what the tick showed. */
struct contest {
	const struct snapshot *now;
	const struct container_plan *containers;
	const struct disk_sample *sample;
	struct disk_plan *disk;
	const struct flow_sample *samples;
	struct flow_plan *flows;
	size_t n_flows;

	/* Requests queued up at the disk. */
	bool busy;
	/* The seconds of work that the flows have queued at it, beyond what keeps it busy. */
	double backlog_sec;
	/* It did about as much as it is known to be able to. */
	bool full;
	/* Its capacity turned out to be lower, so what was learned of appetites is void. */
	bool shrank;
	/* So much is queued at it that the limits decided nothing. */
	bool flooded;
	/* It took a larger offer for the second time in a row. */
	bool grew;
	/* What the flows can have between them, in the unit that the disk is short of. */
	double budget;
};

static inline const struct container_sample *flow_container(const struct contest *contest,
							    size_t flow)
{
	return &contest->now->containers[contest->samples[flow].container];
}

static inline double flow_weight(const struct contest *contest, size_t flow)
{
	return contest->containers[contest->samples[flow].container].disk_weight;
}

/* The part of the tick in which the flow's container waited for I/O. */
static inline double flow_stalled(const struct contest *contest, size_t flow)
{
	return flow_container(contest, flow)->stalled;
}

static inline double request_bytes(const struct flow_plan *flow)
{
	return flow->mean.ios > 0 ? MAX(flow->mean.rate / flow->mean.ios, 1) : 1;
}

/* What one byte of the flow takes from the budget. */
static inline double flow_cost(const struct contest *contest, size_t flow)
{
	return contest->disk->by_ios ? 1 / request_bytes(&contest->flows[flow]) : 1;
}

/* Its part of the budget is in proportion to this. */
static inline double flow_claim(const struct contest *contest, size_t flow)
{
	return flow_weight(contest, flow) * contest->flows[flow].miss_ratio *
	       flow_cost(contest, flow);
}

/* Whether the flow is a writer that stalls with many dirty pages. */
bool flow_has_backlog(const struct contest *contest, size_t flow);

bool flow_is_waiting(const struct contest *contest, size_t flow);

/* Whether the flow's requests return sooner than before others were slowed. */
bool flow_was_helped(const struct contest *contest, size_t flow);

/* Updates the disk's capacity, and fills in the second half of contest. */
void measure_capacity(struct contest *contest);

/* Updates the flow's appetite, and returns the most bytes per second to set aside for it. */
double measure_appetite(const struct contest *contest, size_t flow);

/* Adds what the flow has done since the last call to its miss ratio and its lead. */
void account_flow(const struct contest *contest, size_t index);

/* Makes the leads of hungry, competing flows relative to their mean, and clears the others. */
void center_leads(const struct contest *contest);

/* Sets the limits of the competing flows. */
void steer_flows(const struct contest *contest);
