/* One container's memory and I/O, from its cgroup. */
#pragma once

#include "daemon/model/snapshot.h"
#include "daemon/sense/bpf/tracer.h"
#include "daemon/sense/counters.h"

/* Fills in the snapshot's container at that index, which has its cgroup, and adds its flows. */
int sense_container(struct counters *counters, const struct traced *traced, size_t index,
		    struct snapshot *now);

/* The same, but leaves the counters as they are, so that the next tick starts from the last. */
int peek_container(struct counters *counters, const struct traced *traced, size_t index,
		   struct snapshot *now);

void counters_free(struct counters *counters);
