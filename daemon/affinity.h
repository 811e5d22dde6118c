/* A thread's affinity. Its id can be reused, so a thread is known by that and its start time. */
#pragma once

#include <sys/types.h>

#include "daemon/narrowing.h"

struct thread {
	pid_t id;
	uint64_t start_time;
};

/* Where a thread may have inherited its affinity from. */
struct family {
	pid_t process;
	pid_t parent;
};

/* From the thread's directory in /proc. Returns false once it has ended. */
bool thread_read(int process_fd, struct thread *thread, struct family *family);

static inline bool family_has(struct family family, pid_t process)
{
	return family.process == process || family.parent == process;
}

/* Each returns -ESRCH once the thread has ended. The empty set stands for all CPUs. */
int affinity_get(struct thread thread, struct idset *cpus);
int affinity_set(struct thread thread, const struct idset *cpus);

/* False once it has ended, or someone else has set its affinity. Its cpuset allows those CPUs. */
bool affinity_is_ours(struct thread thread, const struct narrowing *narrowing,
		      const struct idset *allowed);

/* The name, in the run directory, of the undo log of the placer with that pid. */
struct short_text affinity_log_name(pid_t placer);

/* Gives back what that placer had taken when it ended. Any thread may call it. */
int affinity_restore(pid_t placer);
int affinity_restore_all(void);
