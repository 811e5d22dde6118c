#include "api/cli/selftest/files.h"

#include <linux/magic.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include "api/base/file.h"
#include "api/cli/selftest/progress.h"

/* Each part is flushed before the next, so no more than this is ever dirty or cached. */
#define PART_BYTES (4 * MIB)

#define BCACHEFS_MAGIC 0xca451a4e

/* Most file systems on a disk take its device number. These few make up one of their own. */
static bool is_on_disk(const struct stat *status, const struct statfs *filesystem)
{
	uint32_t type = (uint32_t)filesystem->f_type;

	return major(status->st_dev) != 0 || type == BTRFS_SUPER_MAGIC || type == BCACHEFS_MAGIC ||
	       type == OVERLAYFS_SUPER_MAGIC;
}

int files_open_directory(const char *path, uint64_t size_bytes, struct error *error)
{
	_cleanup_close_ int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	const struct short_text name = printable(path);
	struct statfs filesystem;
	struct stat status;
	uint64_t free_bytes;

	if (fd < 0 || fstat(fd, &status) < 0 || fstatfs(fd, &filesystem) < 0)
		return error_errno(error, -errno, "Cannot open the directory %s", name.text);
	if (!is_on_disk(&status, &filesystem))
		return error_set(
			error, -EOPNOTSUPP,
			"%s is not on a disk that cgroups can share (tmpfs, ZFS and network "
			"file systems are not); name a directory on ext4, XFS or btrfs",
			name.text);
	if (filesystem.f_flags & ST_RDONLY)
		return error_set(error, -EROFS, "%s is on a read-only file system", name.text);

	free_bytes = filesystem.f_bavail * (uint64_t)filesystem.f_frsize;
	if (free_bytes < 2 * size_bytes)
		return error_set(error, -ENOSPC,
				 "There is not enough space in %s: %s are free. The test takes %s, "
				 "and leaves as much to other programs",
				 name.text, format_bytes(free_bytes).text,
				 format_bytes(size_bytes).text);
	return TAKE_FD(fd);
}

static int open_nameless(int dir_fd)
{
	const struct short_text name = format_text(".pageqos-selftest-%d", getpid());
	_cleanup_close_ int fd =
		openat(dir_fd, ".", O_TMPFILE | O_EXCL | O_NOATIME | O_RDWR | O_CLOEXEC, 0600);

	if (fd >= 0 || errno != EOPNOTSUPP)
		return fd < 0 ? -errno : TAKE_FD(fd);
	fd = openat(dir_fd, name.text, O_CREAT | O_EXCL | O_NOATIME | O_RDWR | O_CLOEXEC, 0600);
	return fd < 0 || unlinkat(dir_fd, name.text, 0) < 0 ? -errno : TAKE_FD(fd);
}

/* With bytes that no file system or disk can compress, or share between blocks. */
static int write_part(int fd, uint64_t *part, uint64_t *random)
{
	int r;

	for (size_t i = 0; i < PART_BYTES / sizeof(*part); i++)
		part[i] = next_random(random);
	r = file_write_all(fd, part, PART_BYTES);
	if (r == 0 && fdatasync(fd) < 0)
		r = -errno;
	return r ?: -posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
}

int files_make(int dir_fd, uint64_t size_bytes, const char *step, struct error *error)
{
	_cleanup_free_ uint64_t *part = malloc(PART_BYTES);
	_cleanup_close_ int fd = open_nameless(dir_fd);
	uint64_t random = now_usec() | 1;
	int r;

	if (fd < 0 || !part)
		return error_errno(error, fd < 0 ? fd : -ENOMEM,
				   "Cannot create a file for the test");
	for (uint64_t written_bytes = 0; written_bytes < size_bytes; written_bytes += PART_BYTES) {
		r = write_part(fd, part, &random);
		if (r < 0)
			return error_errno(error, r, "Cannot write the test's data");
		progress_show(step, (double)(written_bytes + PART_BYTES) / (double)size_bytes);
		r = progress_wait(0, error);
		if (r < 0)
			return r;
	}
	return TAKE_FD(fd);
}
