#include "daemon/affinity.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>

#include "api/file.h"
#include "api/paths.h"
#include "api/process.h"
#include "api/topology.h"
#include "daemon/id_list.h"

/* A running placer has seen to an heir that is older. */
#define HEIR_AGE_MAX_SEC 5

bool thread_read(int process_fd, struct thread *thread, struct family *family)
{
	_cleanup_free_ char *status = NULL;
	const char *process;
	uint64_t parent;

	if (process_stat(process_fd, STAT_START_TIME, &thread->start_time) != 0 ||
	    process_stat(process_fd, STAT_PARENT, &parent) != 0 ||
	    file_read(process_fd, "status", MIB, &status, NULL) != 0)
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

static int get_by_id(pid_t id, struct idset *cpus)
{
	return sched_getaffinity(id, sizeof(*cpus), (cpu_set_t *)cpus) < 0 ? -errno : 0;
}

static int set_by_id(pid_t id, const struct idset *cpus)
{
	struct idset mask = *cpus;

	if (idset_count(cpus) == 0)
		memset(&mask, UINT8_MAX, sizeof(mask));
	return sched_setaffinity(id, sizeof(mask), (cpu_set_t *)&mask) < 0 ? -errno : 0;
}

int affinity_get(struct thread thread, struct idset *cpus)
{
	return get_by_id(thread.id, cpus) == 0 && is_alive(thread) ? 0 : -ESRCH;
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
	if (get_by_id(thread.id, &after) == 0 && idset_equal(&after, cpus))
		set_by_id(thread.id, &(struct idset){});
	return -ESRCH;
}

struct short_text affinity_log_name(pid_t placer)
{
	struct short_text name;

	snprintf(name.text, sizeof(name.text), PINS_PREFIX "%d", placer);
	return name;
}

/* The kernel keeps what was asked for under a cpuset that leaves part of it, or none. */
bool affinity_is_ours(struct thread thread, const struct narrowing *narrowing,
		      const struct idset *allowed)
{
	struct idset now, left = idset_common(&narrowing->writing, allowed);

	return affinity_get(thread, &now) == 0 &&
	       (narrowing_holds(narrowing, &now) ||
		idset_equal(&now, idset_count(&left) > 0 ? &left : allowed));
}

static bool is_young(struct thread thread)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return (time_t)(thread.start_time / (uint64_t)sysconf(_SC_CLK_TCK)) + HEIR_AGE_MAX_SEC >=
	       now.tv_sec;
}

static bool look_up(pid_t id, struct thread *thread, struct family *family)
{
	_cleanup_close_ int fd = process_open(id, NULL);

	thread->id = id;
	return fd >= 0 && thread_read(fd, thread, family);
}

/* Those that the pinned thread has started since its placer last looked. */
static int release_heirs(const Pageqos__Narrowing *subject, const struct narrowing *narrowing)
{
	struct family pinned, family;
	struct id_list threads = {};
	_cleanup_close_ int fd = -1;
	struct thread thread;
	char path[PATH_MAX];
	struct idset cpus;

	snprintf(path, sizeof(path), CGROUP_MOUNT "%s", subject->cgroup);
	fd = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (look_up(subject->thread, &thread, &pinned) && thread.start_time == subject->start_time)
		id_list_read(fd, "cgroup.threads", &threads);
	for (size_t i = 0; i < threads.n_ids; i++)
		if (get_by_id(threads.ids[i], &cpus) == 0 && narrowing_holds(narrowing, &cpus) &&
		    look_up(threads.ids[i], &thread, &family) && is_young(thread) &&
		    family_has(family, pinned.process))
			affinity_set(thread, &narrowing->original);
	return 0;
}

static int give_back(const Pageqos__Narrowing *subject, const struct narrowing *narrowing)
{
	struct thread thread = { subject->thread, subject->start_time };
	struct cpuset allowed;

	cpuset_read(subject->cgroup, &allowed);
	if (affinity_is_ours(thread, narrowing, &allowed.cpus))
		affinity_set(thread, &narrowing->original);
	return 0;
}

int affinity_restore(pid_t placer)
{
	return narrowing_log_replay(affinity_log_name(placer).text, give_back, release_heirs);
}

int affinity_restore_all(void)
{
	_cleanup_closedir_ DIR *dir = opendir(run_path(".").text);
	int r = 0;

	for (const struct dirent *entry; dir && (entry = readdir(dir));)
		if (after_prefix(entry->d_name, PINS_PREFIX))
			r = narrowing_log_replay(entry->d_name, give_back, release_heirs) ?: r;
	return r;
}
