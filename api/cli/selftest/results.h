/* What a selftest measures, and what that comes to. */
#pragma once

#include "api/base/text.h"

enum role {
	SERVICE,
	BULK,
	N_ROLES
};
enum phase {
	ALONE,
	UNCONTROLLED,
	MANAGED,
	N_PHASES
};

/* Of one load in one phase. They come from its own clock and from the kernel's counters. */
struct load_figures {
	double reads_per_sec;
	double bytes_per_sec;
	double p99_sec;
	double cache_bytes;
	double disk_reads_per_sec;
	double disk_bytes_per_sec;
};

struct results {
	struct load_figures of[N_PHASES][N_ROLES];
	/* As the daemon has them, which is after the node's max_weight. */
	unsigned int weights[N_ROLES];
	struct short_text backend, sharing;
	/* Both are empty if the daemon saw no I/O, and the control is if the disk had room. */
	struct short_text disk, control;
	/* Other containers contended for that disk in the phase that was to be without control. */
	bool was_shared;
};
