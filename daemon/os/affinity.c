#include "daemon/os/affinity.h"

#include <numa.h>

#include "api/base/file.h"
#include "api/base/process.h"

bool thread_read(int process_fd, struct thread *thread, struct family *family)
{
	_cleanup_free_ char *status = NULL;
	const char *process;
	uint64_t parent;

	if (process_stat(process_fd, STAT_START_TIME, &thread->start_time) != 0 ||
	    process_stat(process_fd, STAT_PARENT, &parent) != 0 ||
	    file_read(process_fd, "status", PROCESS_FILE_MAX_SIZE, &status, NULL) != 0)
		return false;
	process = after_prefix(strstr(status, "\nTgid:") ?: "", "\nTgid:");
	*family = (struct family){ process ? (pid_t)strtol(process, NULL, 10) : 0, (pid_t)parent };
	return process;
}

static bool is_alive(struct thread thread)
{
	_cleanup_close_ int fd = process_open(thread.id, NULL);
	uint64_t start_time;

	return fd >= 0 && process_stat(fd, STAT_START_TIME, &start_time) == 0 &&
	       start_time == thread.start_time;
}

int affinity_peek(pid_t id, struct idset *cpus)
{
	*cpus = (struct idset){};
	return numa_sched_getaffinity(id, IDSET_BITMASK(cpus)) < 0 ? -errno : 0;
}

static int set_by_id(pid_t id, const struct idset *cpus)
{
	struct idset mask = *cpus;

	if (idset_count(cpus) == 0)
		numa_bitmask_setall(IDSET_BITMASK(&mask));
	return numa_sched_setaffinity(id, IDSET_BITMASK(&mask)) < 0 ? -errno : 0;
}

int affinity_get(struct thread thread, struct idset *cpus)
{
	return affinity_peek(thread.id, cpus) == 0 && is_alive(thread) ? 0 : -ESRCH;
}

/*
 * The call takes a bare id. For another thread to have that by then, the kernel must go through all
 * other ids right after the check; one that has been hit even so is let go again.
 */
int affinity_set(struct thread thread, const struct idset *cpus)
{
	struct idset after;
	int r = is_alive(thread) ? set_by_id(thread.id, cpus) : -ESRCH;

	if (r < 0 || is_alive(thread))
		return r;
	if (affinity_peek(thread.id, &after) == 0 && idset_equal(&after, cpus))
		set_by_id(thread.id, &(struct idset){});
	return -ESRCH;
}

/* The kernel keeps what was asked for under a cpuset that leaves part of it, or none. */
bool affinity_is_ours(struct thread thread, const struct saved_mask *mask,
		      const struct idset *allowed)
{
	struct idset now, left = idset_common(&mask->writing, allowed);

	return affinity_get(thread, &now) == 0 &&
	       (mask_is_ours(mask, &now) ||
		idset_equal(&now, idset_count(&left) > 0 ? &left : allowed));
}
