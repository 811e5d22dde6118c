#include "api/cli/selftest/cgroups.h"

#include <signal.h>
#include <sys/file.h>
#include <sys/wait.h>

#include "api/base/cgroupfs.h"
#include "api/cli/selftest/daemon.h"

#define STAT_MAX_SIZE MIB

/* A process that was killed leaves its cgroup once its last request to the disk has ended. */
#define REMOVAL_USEC (60 * USEC_PER_SEC)
#define REMOVAL_PAUSE_USEC (20 * USEC_PER_MSEC)

static struct path directory(const struct cgroups *cgroups, const char *cgroup)
{
	return format_path("%s%s", cgroups->mount.text, cgroup);
}

static int remove_directory(const struct path *path, uint64_t deadline_usec)
{
	while (rmdir(path->text) < 0 && errno != ENOENT) {
		if (errno != EBUSY || now_usec() > deadline_usec)
			return -errno;
		usleep(REMOVAL_PAUSE_USEC);
	}
	return 0;
}

/* The pipe ends when the test and all of its loads have closed it. */
static _Noreturn void run_remover(const struct cgroups *cgroups, int pipe_fd)
{
	const struct path top = directory(cgroups, SELFTEST_CGROUP);
	uint64_t deadline_usec;
	char nothing;
	int r = 0;

	/* What kills the test's whole process group must not reach this process. */
	setsid();
	while (read(pipe_fd, &nothing, 1) < 0 && errno == EINTR)
		;
	/* One that is down keeps two entries that match no cgroup, until the next test. */
	daemon_remove_cgroups(&(struct error){});

	deadline_usec = now_usec() + REMOVAL_USEC;
	for (enum role role = 0; r == 0 && role < N_ROLES; role++) {
		const struct path path = directory(cgroups, cgroup_of(role).text);

		r = remove_directory(&path, deadline_usec);
	}
	r = r ?: remove_directory(&top, deadline_usec);
	if (r < 0)
		fprintf(stderr, "pageqos: Cannot remove %s: %s\n", top.text, strerror(-r));
	_exit(r < 0);
}

static int start_remover(struct cgroups *cgroups)
{
	_cleanup_close_ int read_fd = -1;
	int fds[2];

	if (pipe2(fds, O_CLOEXEC) < 0)
		return -errno;
	read_fd = fds[0];
	cgroups->remover_fd = fds[1];
	cgroups->remover = fork();
	if (cgroups->remover == 0) {
		closep(&cgroups->remover_fd);
		run_remover(cgroups, read_fd);
	}
	return cgroups->remover < 0 ? -errno : 0;
}

/* One that is there and not locked is of a test that was killed with its remover. */
static int lock_top(struct cgroups *cgroups, const char *path)
{
	struct stat locked, named;

	if (mkdir(path, 0700) < 0 && errno != EEXIST)
		return -errno;
	cgroups->top_fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (cgroups->top_fd < 0 || flock(cgroups->top_fd, LOCK_EX | LOCK_NB) < 0)
		return -errno;
	/* The other test may have ended just now, and taken the directory with it. */
	if (fstat(cgroups->top_fd, &locked) < 0 || stat(path, &named) < 0 ||
	    !is_same_file(&locked, &named))
		return -EWOULDBLOCK;
	return 0;
}

static int populate(int top_fd, uint64_t limit_bytes)
{
	const struct short_text limit = format_text("%ju", (uintmax_t)limit_bytes);
	int r = file_write_text(top_fd, "../cgroup.subtree_control", "+memory +io");

	r = r ?: file_write_text(top_fd, "cgroup.subtree_control", "+memory +io");
	r = r ?: file_write_text(top_fd, "memory.max", limit.text);
	for (enum role role = 0; r == 0 && role < N_ROLES; role++)
		if (mkdirat(top_fd, cgroup_name(role), 0755) < 0 && errno != EEXIST)
			r = -errno;
	/* A reader whose buffer was swapped would time the swap. Some kernels lack this file. */
	file_write_text(top_fd, "memory.swap.max", "0");
	return r;
}

int cgroups_make(struct cgroups *cgroups, uint64_t limit_bytes, struct error *error)
{
	int r = cgroupfs_find(&cgroups->mount, error);
	const struct path top = directory(cgroups, SELFTEST_CGROUP);

	if (r < 0)
		return r;
	r = lock_top(cgroups, top.text);
	if (r == -EWOULDBLOCK)
		return error_set(error, -EBUSY, "Another selftest is running; wait for its end");
	if (r < 0)
		return error_errno(error, r, "Cannot create %s", top.text);

	r = start_remover(cgroups);
	if (r < 0)
		rmdir(top.text);
	r = r ?: populate(cgroups->top_fd, limit_bytes);
	return r < 0 ? error_errno(error, r, "Cannot set up %s", top.text) : 0;
}

int cgroups_remove(struct cgroups *cgroups)
{
	int status = 0;

	closep(&cgroups->remover_fd);
	if (cgroups->remover > 0)
		waitpid(TAKE(cgroups->remover, 0), &status, 0);
	closep(&cgroups->top_fd);
	return status == 0 ? 0 : -EBUSY;
}

int cgroups_join(const struct cgroups *cgroups, enum role role)
{
	return file_write_text(cgroups->top_fd,
			       format_path("%s/cgroup.procs", cgroup_name(role)).text, "0");
}

static int read_stat(const struct cgroups *cgroups, enum role role, const char *file, char **text)
{
	return file_read(cgroups->top_fd, format_path("%s/%s", cgroup_name(role), file).text,
			 STAT_MAX_SIZE, text, NULL);
}

/* io.stat has a line for each disk, and for each volume on it. The sum serves to compare loads. */
static uint64_t sum_after(const char *text, const char *key)
{
	uint64_t sum = 0;

	while ((text = strstr(text, key))) {
		text += strlen(key);
		sum += strtoull(text, NULL, 10);
	}
	return sum;
}

int cgroups_read(const struct cgroups *cgroups, enum role role, struct cgroup_counters *counters,
		 struct error *error)
{
	_cleanup_free_ char *memory = NULL, *io = NULL, *pressure = NULL;
	int r = read_stat(cgroups, role, "memory.stat", &memory) ?:
			read_stat(cgroups, role, "io.stat", &io);

	if (r != 0)
		return error_errno(error, r, "Cannot read the counters of %s",
				   cgroup_of(role).text);
	*counters = (struct cgroup_counters){ .cache_bytes = sum_after(memory, "\nfile "),
					      .disk_reads = sum_after(io, " rios="),
					      .disk_bytes = sum_after(io, " rbytes=") };
	/* A kernel may have been booted without this. Its first line is of "some" tasks. */
	if (read_stat(cgroups, role, "cpu.pressure", &pressure) == 0) {
		pressure[strcspn(pressure, "\n")] = '\0';
		counters->cpu_wait_usec = sum_after(pressure, " total=");
	}
	return 0;
}
