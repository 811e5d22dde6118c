/*
 * The test's own cgroups: one for each load, below one that limits their memory. That limit keeps
 * them from evicting the rest of the node's cache.
 */
#pragma once

#include "api/base/file.h"
#include "api/cli/selftest/results.h"

struct cgroups {
	struct path mount;
	/* The top one, locked against a second test. */
	int top_fd;
	/* A process that removes them once this pipe is closed, even by a SIGKILL. */
	pid_t remover;
	int remover_fd;
};

#define CGROUPS_NONE ((struct cgroups){ .top_fd = -1, .remover_fd = -1 })

/* Whatever this returns, cgroups_remove() must follow. */
int cgroups_make(struct cgroups *cgroups, uint64_t limit_bytes, struct error *error);

/* Returns once they are gone, or -EBUSY after saying why not. The loads must have ended. */
int cgroups_remove(struct cgroups *cgroups);

/* Moves the calling process. */
int cgroups_join(const struct cgroups *cgroups, enum role role);

struct cgroup_counters {
	uint64_t cache_bytes;
	uint64_t disk_reads, disk_bytes;
	uint64_t cpu_wait_usec;
};

int cgroups_read(const struct cgroups *cgroups, enum role role, struct cgroup_counters *counters,
		 struct error *error);
