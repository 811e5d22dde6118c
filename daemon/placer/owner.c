#include "daemon/placer/owner.h"

#include <fcntl.h>

#include "api/base/cgroupfs.h"
#include "api/base/process.h"

/* Of an entry in /proc/self/pagemap. */
#define FRAME_MASK ((UINT64_C(1) << 55) - 1)

#define ROOT_CGROUP_ID 1

static uint64_t read_entry(const char *path, uint64_t index)
{
	_cleanup_close_ int fd = open(path, O_RDONLY | O_CLOEXEC);
	uint64_t entry = 0;

	return pread(fd, &entry, sizeof(entry), (off_t)(index * sizeof(entry))) < 0 ? 0 : entry;
}

bool page_is_ours(const void *page, const void *placer)
{
	uint64_t frame = read_entry("/proc/self/pagemap", (uintptr_t)page / (size_t)getpagesize());
	uint64_t owner = read_entry("/proc/kpagecgroup", frame & FRAME_MASK);
	int cgroup_fd = ((const struct placer *)placer)->cgroup_fd;
	char path[PATH_MAX] = ".";
	struct stat status;

	if (fstatat(cgroup_fd, CRUN_CGROUP, &status, 0) == 0 && status.st_ino == owner)
		return true;
	for (size_t length = 1; length + sizeof("/..") < sizeof(path); length += strlen("/..")) {
		if (fstatat(cgroup_fd, path, &status, 0) < 0)
			break;
		if (status.st_ino == owner || status.st_ino == ROOT_CGROUP_ID)
			return status.st_ino == owner;
		memcpy(path + length, "/..", sizeof("/.."));
	}
	return false;
}

DIR *open_descriptors(pid_t pid, const struct placer *placer)
{
	_cleanup_close_ int process_fd = process_open(pid, placer->cgroup);
	int fd = process_fd < 0 ? -1 : openat(process_fd, "fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *dir = fd < 0 ? NULL : fdopendir(fd);

	if (!dir)
		closep(&fd);
	return dir;
}
