/* A thread's affinity. Its id can be reused, so a thread is known by that and its start time. */
#pragma once

#include <sys/types.h>

#include "daemon/narrowing.h"

struct thread {
	pid_t id;
	uint64_t start_time;
};

/* Each returns -ESRCH once the thread has ended. The empty set stands for all CPUs. */
int affinity_get(struct thread thread, struct idset *cpus);
int affinity_set(struct thread thread, const struct idset *cpus);

/* False once it has ended, or someone else has set its affinity. Its cpuset allows those CPUs. */
bool affinity_is_ours(struct thread thread, const struct narrowing *narrowing,
		      const struct idset *allowed);

/* The name, in the run directory, of the undo log of the placer with that pid. */
struct short_text affinity_log_name(pid_t placer);

/* Gives back what that placer had taken when it ended; for 0, what any had. */
int affinity_restore(pid_t placer);
