/* The I/O counters of a cgroup's tasks, from /proc. */
#pragma once

#include "daemon/os/cgroup.h"
#include "daemon/sense/counters.h"

/*
 * Reads the counters of the cgroup and those below it into an empty struct task_counters, thread by
 * thread too if asked. Tasks that cannot be read are left out, and all are while one of them hangs.
 */
void read_tasks(struct cgroup *cgroup, bool each_thread, struct job **overdue,
		struct task_counters *tasks);
