/*
 * Sets what applications moved against what reached the disks. What a container read from a file
 * system, beyond what it read from the disks below that, were hits.
 */
#pragma once

#include "daemon/model/snapshot.h"
#include "daemon/sense/activity.h"
#include "daemon/sense/bpf/file_systems.h"

/* What is carried from tick to tick. */
struct attribution {
	/* Bytes that calls have written, and that may still be on their way to the disks. */
	uint64_t unwritten_bytes;
	/* Smoothed counts of a tick, for reads through mappings. */
	double probes;
	double probe_hits;
	double mapped_bytes;
	double called_bytes;
};

/* Fills in the application's part of the activity, and of the container's flows. */
void attribute_calls(const struct file_systems *systems, struct attribution *history,
		     double seconds, struct flow_sample *flows, size_t n_flows,
		     struct activity *activity);

/* A hit on a mapped page makes no sample, so a curve would then be of the wrong reads. */
static inline bool reads_mostly_by_mapping(const struct attribution *history)
{
	return history->mapped_bytes > history->called_bytes;
}
