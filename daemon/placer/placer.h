/* The container that this process places. Each part keeps what it remembers in its own file. */
#pragma once

#include "api/base/file.h"
#include "daemon/os/topology.h"

struct placer {
	const char *cgroup;
	int cgroup_fd;
	int root_fd;
	struct topology topology;
	/* As of this round. */
	struct cpuset allowed;
	/* The first that has come up in this round, or "". */
	struct error problem;
};

#define note_problem(placer, ...) \
	((placer)->problem.text[0] ? 0 : error_set(&(placer)->problem, 0, __VA_ARGS__))

/* Waits until the first process has started, and returns its directory in /proc. */
int placer_enter(struct placer *placer, pid_t pid, bool is_unit);

/* Opens a path as the container sees it, with O_PATH. No link leads out of its root. */
int placer_open(const struct placer *placer, const char *path);

/*
 * Whether a page that this process has mapped is charged to the container, or to a cgroup around
 * it, as what an earlier container left behind is.
 */
bool placer_owns_page(const struct placer *placer, const void *page);
