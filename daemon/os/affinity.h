/* A thread's affinity. Its id can be reused, so a thread is known by that and its start time. */
#pragma once

#include <sys/types.h>

#include "api/base/idset.h"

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

/* Far cheaper than affinity_get(), since it is of whichever thread has the id. */
int affinity_peek(pid_t id, struct idset *cpus);

/* False once it has ended, or someone else has set its affinity. Its cpuset allows those CPUs. */
bool affinity_is_ours(struct thread thread, const struct saved_mask *mask,
		      const struct idset *allowed);
