#include "daemon/helpers/unpin.h"

#include "api/base/cgroupfs.h"
#include "api/base/process.h"
#include "api/protocol/paths.h"
#include "api/protocol/saved_mask.h"
#include "daemon/os/affinity.h"
#include "daemon/os/cgroup_tree.h"
#include "daemon/os/topology.h"

/* The placer has seen to an older thread that inherited a pin. */
#define CHILD_AGE_MAX_SEC 5

static bool is_young(struct thread thread)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return (time_t)(thread.start_time / (uint64_t)sysconf(_SC_CLK_TCK)) + CHILD_AGE_MAX_SEC >=
	       now.tv_sec;
}

static bool look_up(pid_t id, struct thread *thread, struct family *family)
{
	_cleanup_close_ int fd = process_open(id, NULL);

	thread->id = id;
	return fd >= 0 && thread_read(fd, thread, family);
}

/* Those that the pinned thread has started since its placer last looked. */
static int release_children(const Pageqos__Narrowing *subject, const struct saved_mask *mask)
{
	struct family pinned, family;
	struct id_list threads = {};
	_cleanup_close_ int fd = open(format_path(CGROUP_MOUNT "%s", subject->cgroup).text,
				      O_PATH | O_DIRECTORY | O_CLOEXEC);
	struct thread thread;
	struct idset cpus;

	if (look_up(subject->thread, &thread, &pinned) && thread.start_time == subject->start_time)
		id_list_read(fd, "cgroup.threads", &threads);
	for (size_t i = 0; i < threads.n_ids; i++)
		if (affinity_peek(threads.ids[i], &cpus) == 0 && mask_is_ours(mask, &cpus) &&
		    look_up(threads.ids[i], &thread, &family) && is_young(thread) &&
		    family_has(family, pinned.process))
			affinity_set(thread, &mask->original);
	return 0;
}

static int give_back(const Pageqos__Narrowing *subject, const struct saved_mask *mask)
{
	struct thread thread = { subject->thread, subject->start_time };
	struct cpuset allowed;

	cpuset_read(subject->cgroup, &allowed);
	if (affinity_is_ours(thread, mask, &allowed.cpus))
		affinity_set(thread, &mask->original);
	return 0;
}

int unpin(pid_t placer)
{
	return mask_log_replay(pins_log_name(placer).text, give_back, release_children);
}

int unpin_all(void)
{
	_cleanup_closedir_ DIR *dir = opendir(run_path(".").text);
	int r = 0;

	for (const struct dirent *entry; dir && (entry = readdir(dir));)
		if (after_prefix(entry->d_name, PINS_PREFIX))
			r = mask_log_replay(entry->d_name, give_back, release_children) ?: r;
	return r;
}
