/* A selftest's two loads and three phases, and what it measures of them. */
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

#define SELFTEST_CGROUP "/pageqos-selftest"

static inline const char *cgroup_name(enum role role)
{
	return role == SERVICE ? "selftest-service" : "selftest-bulk";
}

/* From the root of the hierarchy. */
static inline struct short_text cgroup_of(enum role role)
{
	return format_text(SELFTEST_CGROUP "/%s", cgroup_name(role));
}

/* Of one load in one phase. They come from its own clock and from the kernel's counters. */
struct load_figures {
	double reads_per_sec;
	double bytes_per_sec;
	double p99_sec;
	double cache_bytes;
	double disk_reads_per_sec;
	double disk_bytes_per_sec;
	/* The part of the time in which one of its readers waited for a CPU. */
	double cpu_wait;
};

struct results {
	struct load_figures of[N_PHASES][N_ROLES];
	/* As the daemon has them, which is after the node's max_weight. */
	unsigned int weights[N_ROLES];
	struct short_text backend, sharing;
	/* Both are empty if the daemon saw no I/O, and the control is if the disk had room. */
	struct short_text disk, control;
	/* Other containers contended for that disk in the phase that was to be without control. */
	bool others_competed;
};
