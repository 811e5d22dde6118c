/* The cgroups, processes or threads in and below a cgroup. */
#pragma once

#include <sys/types.h>

#include "api/base/util.h"

/* A tenant decides how many of each there are, so these bound what it can cost. */
#define TASKS_MAX 1024
#define CGROUPS_MAX 64

/* Returns whether the walk is to go on. */
typedef bool cgroup_visitor(int cgroup_fd, bool is_top, void *userdata);

/* Visits the cgroup and those below it. Returns false if a visit or CGROUPS_MAX has ended that. */
bool cgroups_walk(int cgroup_fd, cgroup_visitor *visit, void *userdata);

struct id_list {
	pid_t ids[TASKS_MAX];
	size_t n_ids;
	bool overflowed;
};

/* Fills a zeroed list, in rising order. file is "cgroup.procs" or "cgroup.threads". */
void id_list_read(int cgroup_fd, const char *file, struct id_list *list);

bool id_list_has(const struct id_list *list, pid_t id);
