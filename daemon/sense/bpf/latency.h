/* How long a container's requests take on each disk, by the eBPF programs' histograms. */
#pragma once

#include "api/protocol/arena.h"
#include "daemon/model/snapshot.h"
#include "daemon/sense/bpf/programs.h"

/* A zeroed one has no disk yet. */
struct latencies {
	struct flow_latency *flows;
	size_t n_flows;
	/* Decaying counts of its whole requests over all disks: of reads, and of writes. */
	double recent[2][LATENCY_BUCKETS];
};

/* Fills in the waits of the container's flows. A flow is timed from its first tick with traffic. */
void latencies_read(struct latencies *latencies, const struct programs *programs, uint64_t id,
		    struct flow_sample *flows, size_t n_flows, const struct snapshot *now);

void latencies_describe(const struct latencies *latencies, struct arena *arena,
			Pageqos__ContainerStatus *out);

/* Takes its flows out of the kernel's map too. */
void latencies_free(struct latencies *latencies, const struct programs *programs, uint64_t id);

/* The seconds that so many of those requests stayed under, as if each bucket's were spread evenly.
 */
double latency_percentile(const double counts[LATENCY_BUCKETS], double part);
