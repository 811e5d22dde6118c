#include "api/base/file_tree.h"

#include <linux/magic.h>
#include <linux/openat2.h>
#include <sys/syscall.h>
#include <sys/vfs.h>

static long type_of(int fd)
{
	struct statfs filesystem;

	return fstatfs(fd, &filesystem) == 0 ? filesystem.f_type : 0;
}

bool is_on_overlay(int fd)
{
	return type_of(fd) == OVERLAYFS_SUPER_MAGIC;
}

bool is_placeable(int fd)
{
	long type = type_of(fd);

	return type == EXT4_SUPER_MAGIC || type == XFS_SUPER_MAGIC || type == OVERLAYFS_SUPER_MAGIC;
}

struct short_text fd_path(int fd)
{
	return format_text("/proc/self/fd/%d", fd);
}

int open_confined(int dir_fd, const char *path, int flags, uint64_t resolve)
{
	struct open_how how = { .flags = (uint64_t)(flags | O_CLOEXEC), .resolve = resolve };
	int fd = (int)syscall(SYS_openat2, dir_fd, path, &how, sizeof(how));

	return fd < 0 ? -errno : fd;
}

/* By way of the descriptor, so that the entry cannot have become a device or a pipe meanwhile. */
static int enter(struct tree *tree, int path_fd, struct stat *status)
{
	bool is_directory;
	int fd;

	if (fstat(path_fd, status) < 0)
		return -EAGAIN;
	is_directory = S_ISDIR(status->st_mode);
	if (is_directory ? tree->depth == TREE_DEPTH_MAX ||
				   (tree->depth > 0 && tree->skips && tree->skips(status)) :
			   !S_ISREG(status->st_mode) ||
				   (uint64_t)status->st_size < MAX(tree->min_bytes, 1))
		return -EAGAIN;

	fd = open(fd_path(path_fd).text, O_RDONLY | O_NONBLOCK | O_NOATIME | O_CLOEXEC);
	if (fd < 0)
		return -EAGAIN;
	if (!is_directory)
		return fd;
	tree->levels[tree->depth] = fdopendir(fd);
	if (tree->levels[tree->depth])
		tree->depth++;
	else
		close(fd);
	return -EAGAIN;
}

void tree_open(struct tree *tree, int fd)
{
	struct stat status;

	tree->entries = 0;
	tree->file_fd = is_placeable(fd) ? enter(tree, fd, &status) : -1;
	tree->has_file = tree->file_fd >= 0;
}

int tree_next(struct tree *tree, struct stat *status)
{
	_cleanup_close_ int path_fd = -1;
	const struct dirent *entry;
	DIR *dir;

	if (tree->has_file && fstat(tree->file_fd, status) == 0) {
		tree->has_file = false;
		return tree->file_fd;
	}
	if (tree->depth == 0 || tree->entries++ >= TREE_ENTRIES_MAX)
		return -ENOENT;

	dir = tree->levels[tree->depth - 1];
	entry = readdir(dir);
	if (!entry)
		closedir(tree->levels[--tree->depth]);
	else if (!streq(entry->d_name, ".") && !streq(entry->d_name, ".."))
		path_fd = open_confined(dirfd(dir), entry->d_name, O_PATH,
					RESOLVE_NO_SYMLINKS | RESOLVE_NO_XDEV |
						(tree->is_cached_only ? RESOLVE_CACHED : 0));
	return path_fd < 0 ? -EAGAIN : enter(tree, path_fd, status);
}

void tree_close(struct tree *tree)
{
	while (tree->depth > 0)
		closedir(tree->levels[--tree->depth]);
	if (TAKE(tree->has_file, false))
		close(tree->file_fd);
}
