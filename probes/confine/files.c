#include "probes/confine/files.h"

#include <linux/magic.h>
#include <linux/openat2.h>
#include <sys/vfs.h>

#include "api/base/file.h"
#include "api/base/file_tree.h"
#include "api/base/text.h"

#define TEXT_MAX_SIZE (4 * KIB)

struct path url_path(const struct probe_url *url)
{
	return format_path("/%s", url->path ?: "");
}

static int open_plainly(const char *path, int flags)
{
	return open_confined(AT_FDCWD, path, flags, RESOLVE_NO_MAGICLINKS);
}

static int refuse(const char *path, struct error *error)
{
	return error_set(error, -EINVAL,
			 "%s is a pipe, a device or another special file, which cannot be read "
			 "without harm; have the application write to an ordinary file as well, "
			 "such as with a second access_log line for nginx",
			 printable(path).text);
}

static int describe(int code, const char *path, struct error *error)
{
	const struct path target = link_target(path);

	/* As in the usual nginx image, where the log is a link to /dev/stdout. */
	if (after_prefix(target.text, "/dev/") || after_prefix(target.text, "/proc/"))
		return refuse(path, error);
	if (code == -EACCES)
		return error_set(error, code,
				 "Cannot open %s; make it readable for the user of the container's "
				 "first process",
				 printable(path).text);
	return error_errno(error, code, "Cannot open %s", printable(path).text);
}

int files_stat(const char *path, struct stat *status, struct error *error)
{
	_cleanup_close_ int fd = open_plainly(path, O_PATH);

	if (fd < 0 || fstat(fd, status) < 0)
		return describe(fd < 0 ? fd : -errno, path, error);
	return 0;
}

/* Reading some of the kernel's files, such as /proc/kmsg, takes what is in them. */
static bool is_ordinary(int fd)
{
	struct statfs filesystem;
	struct stat status;

	return fstat(fd, &status) == 0 && S_ISREG(status.st_mode) &&
	       fstatfs(fd, &filesystem) == 0 && filesystem.f_type != PROC_SUPER_MAGIC &&
	       filesystem.f_type != SYSFS_MAGIC && filesystem.f_type != TRACEFS_MAGIC &&
	       filesystem.f_type != DEBUGFS_MAGIC;
}

int files_open(const char *path, struct error *error)
{
	/* Even opening a pipe or a device has effects, so it is looked at first. */
	_cleanup_close_ int look = open_plainly(path, O_PATH), fd = -1;

	if (look >= 0 && !is_ordinary(look))
		return refuse(path, error);
	fd = look < 0 ? look : open_plainly(path, O_RDONLY | O_NONBLOCK | O_NOCTTY);
	if (fd < 0)
		return describe(fd, path, error);
	return is_ordinary(fd) ? TAKE_FD(fd) : refuse(path, error);
}

int files_read_text(const char *path, char **text, struct error *error)
{
	_cleanup_close_ int fd = files_open(path, error);
	_cleanup_free_ char *data = NULL;
	const char *advice, *start;
	size_t size;
	int r;

	if (fd < 0)
		return fd;
	r = file_read_fd(fd, TEXT_MAX_SIZE, &data, &size);
	if (r != 0)
		return file_read_error(r, path, TEXT_MAX_SIZE, error);
	advice = foreign_encoding(data, size);
	if (advice)
		return error_set(error, -EINVAL, "%s: %s", printable(path).text, advice);

	while (size > 0 && strchr("\r\n", data[size - 1]))
		data[--size] = '\0';
	start = skip_bom(data);
	memmove(data, start, strlen(start) + 1);
	*text = TAKE_PTR(data);
	return 0;
}
