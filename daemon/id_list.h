/* The processes or the threads in and below a cgroup. */
#pragma once

#include <sys/types.h>

#include "api/util.h"

/* A tenant decides how many of each there are, so these bound what it can cost. */
#define TASKS_MAX 1024
#define CGROUPS_MAX 64

struct id_list {
	pid_t ids[TASKS_MAX];
	size_t n_ids;
	size_t n_cgroups;
	bool overflowed;
};

/* Fills a zeroed list, in rising order. file is "cgroup.procs" or "cgroup.threads". */
void id_list_read(int cgroup_fd, const char *file, struct id_list *list);

bool id_list_has(const struct id_list *list, pid_t id);
