/* On a stock kernel: keeps threads on the CPUs of the slices that they use. */
#pragma once

#include "api/protocol/saved_mask.h"
#include "daemon/os/affinity.h"
#include "daemon/placer/sampler.h"

struct pin {
	struct thread thread;
	struct family family;
	/* NULL for one that has only inherited its narrow affinity. */
	const struct numa_node *node;
	struct saved_mask cpus;
	/* Windows in a row in which it did no I/O on a slice. */
	unsigned int misses;
};

struct pins {
	struct pin *list;
	size_t n_pins;
	/* As of the last look. */
	struct id_list threads;
	uint64_t sampled_usec;
	/* Threads have come, or the last window changed something. */
	bool is_unsettled;
	/* Of the last window, or "". */
	struct error problem;
};

/* Samples when that is due, pins and releases. Returns whether a thread was pinned. */
bool pins_tend(struct pins *pins, struct placer *placer);
