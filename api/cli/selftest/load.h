/* A few processes in one cgroup that read one file through the cache, and time each read. */
#pragma once

#include "api/cli/selftest/cgroups.h"
#include "api/cli/selftest/latencies.h"

#define READERS_PER_LOAD 4

struct pattern {
	uint64_t file_bytes;
	size_t read_bytes;
	/* Otherwise each reader goes through its own part of the file in order, over and over. */
	bool is_random;
	/* So much is first read in order, since random reads would take long to fill a cache. */
	uint64_t preload_bytes;
};

struct load {
	enum role role;
	const struct pattern *pattern;
	pid_t readers[READERS_PER_LOAD];
	/* One for each reader, in memory that they share with this process. */
	struct reader_state *states;
};

/* Its totals at one moment. */
struct load_sample {
	uint64_t at_usec;
	uint64_t latencies[N_LATENCY_BUCKETS];
	struct cgroup_counters counters;
};

/* Whatever this returns, load_stop() must follow. */
int load_start(struct load *load, int file_fd, const struct cgroups *cgroups, struct error *error);

bool load_has_preloaded(const struct load *load);

/* Fails if a reader has ended. */
int load_check(struct load *load, struct error *error);

int load_sample(const struct load *load, const struct cgroups *cgroups, struct load_sample *sample,
		struct error *error);

struct load_figures load_figures(const struct load *load, const struct load_sample *first,
				 const struct load_sample *last);

void load_stop(struct load *load);
