#include "daemon/placer/placer.h"

#include <linux/openat2.h>

#include "api/base/cgroupfs.h"
#include "api/base/file_tree.h"
#include "api/base/process.h"

/* Of an entry in /proc/self/pagemap. */
#define FRAME_MASK ((UINT64_C(1) << 55) - 1)

#define ROOT_CGROUP_ID 1

/* Most containers start at once, but one may stay created for hours, so the wait grows. */
#define START_POLL_USEC (20 * USEC_PER_MSEC)
#define START_POLL_MAX_USEC USEC_PER_SEC

int placer_enter(struct placer *placer, pid_t pid, bool is_unit)
{
	struct error *error = &placer->problem;
	_cleanup_close_ int process_fd = -1;
	uint64_t poll_usec = START_POLL_USEC;
	int r;

	while ((process_fd = process_open_first(pid, placer->cgroup, is_unit, error)) == -EAGAIN) {
		usleep((useconds_t)poll_usec);
		poll_usec = MIN(poll_usec + poll_usec / 16, START_POLL_MAX_USEC);
	}
	if (process_fd < 0)
		return process_fd;

	placer->cgroup_fd = open(format_path(CGROUP_MOUNT "%s", placer->cgroup).text,
				 O_PATH | O_DIRECTORY | O_CLOEXEC);
	placer->root_fd = openat(process_fd, "root", O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (placer->cgroup_fd < 0 || placer->root_fd < 0)
		return error_errno(error, -errno, "Cannot enter the container");
	r = topology_read(SYSTEM_DIR, &placer->topology);
	return r < 0 ? error_errno(error, r, "Cannot read the NUMA nodes") : TAKE_FD(process_fd);
}

int placer_open(const struct placer *placer, const char *path)
{
	return open_confined(placer->root_fd, path[0] ? path : "/", O_PATH,
			     RESOLVE_IN_ROOT | RESOLVE_NO_MAGICLINKS);
}

static uint64_t read_entry(const char *path, uint64_t index)
{
	_cleanup_close_ int fd = open(path, O_RDONLY | O_CLOEXEC);
	uint64_t entry = 0;

	return pread(fd, &entry, sizeof(entry), (off_t)(index * sizeof(entry))) < 0 ? 0 : entry;
}

bool placer_owns_page(const struct placer *placer, const void *page)
{
	uint64_t frame = read_entry("/proc/self/pagemap", (uintptr_t)page / (size_t)getpagesize());
	uint64_t owner = read_entry("/proc/kpagecgroup", frame & FRAME_MASK);
	struct path path = { "." };
	struct stat status;

	if (fstatat(placer->cgroup_fd, CRUN_CGROUP, &status, 0) == 0 && status.st_ino == owner)
		return true;
	while (strlen(path.text) < PATH_MAX - sizeof("/..") &&
	       fstatat(placer->cgroup_fd, path.text, &status, 0) == 0) {
		if (status.st_ino == owner || status.st_ino == ROOT_CGROUP_ID)
			return status.st_ino == owner;
		path = format_path("%s/..", path.text);
	}
	return false;
}
