/* A container's processes and threads, by their directories in /proc. */
#pragma once

#include <sys/types.h>

#include "api/base/error.h"

#define PROCESS_FILE_MAX_SIZE MIB

/* Of /proc/PID/stat, counted from 1. */
enum stat_field {
	STAT_PARENT = 4,
	STAT_FLAGS = 9,
	STAT_START_TIME = 22,
	STAT_POLICY = 41,
};

/* The path in the text of a /proc/PID/cgroup, as a new string; or NULL. */
char *process_cgroup_in(const char *text);

/*
 * Returns the directory, which is that one task's for good: once the task has ended, reading from
 * it fails, whoever has the id by then. Returns -ESRCH unless it is in or below cgroup, if that is
 * given.
 */
int process_open(pid_t id, const char *cgroup);

/* Returns -ESRCH once the task has ended. */
int process_stat(int process_fd, enum stat_field field, uint64_t *value);

/*
 * process_open() for a container's first process. Returns -EAGAIN while that is still the
 * runtime's, whose root may be the host's.
 */
int process_open_first(pid_t pid, const char *cgroup, bool is_unit, struct error *error);
