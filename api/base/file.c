#include "api/base/file.h"

#include <stdarg.h>

struct path format_path(const char *format, ...)
{
	struct path path;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(path.text, sizeof(path.text), format, arguments);
	va_end(arguments);
	return path;
}

struct path directory_of(const char *path)
{
	return format_path("%.*s", (int)(basename(path) - path), path);
}

struct path link_target(const char *path)
{
	struct path target;
	ssize_t length = readlink(path, target.text, sizeof(target.text) - 1);

	target.text[MAX(length, 0)] = '\0';
	return target;
}

int file_read_fd(int fd, size_t max_size, char **data, size_t *size)
{
	_cleanup_free_ char *buffer = NULL;
	size_t length = 0, capacity = 4096;
	struct stat status;

	if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode)) {
		/* A file in sysfs claims the size of a page, whatever it holds. */
		if ((uint64_t)status.st_size > MAX(max_size, (size_t)getpagesize()))
			return -EFBIG;
		capacity = MAX(capacity, (size_t)status.st_size + 1);
	}

	buffer = malloc(capacity + 1);
	if (!buffer)
		return -ENOMEM;

	for (;;) {
		ssize_t n = TEMP_FAILURE_RETRY(read(fd, buffer + length, capacity - length));

		if (n < 0)
			return -errno;
		if (n == 0)
			break;
		length += (size_t)n;
		if (length > max_size)
			return -EFBIG;
		if (length == capacity) {
			char *larger;

			capacity = MIN(capacity * 2, max_size + 1);
			larger = realloc(buffer, capacity + 1);
			if (!larger)
				return -ENOMEM;
			buffer = larger;
		}
	}

	buffer[length] = '\0';
	*data = TAKE_PTR(buffer);
	if (size)
		*size = length;
	return 0;
}

int file_read(int dir_fd, const char *path, size_t max_size, char **data, size_t *size)
{
	_cleanup_close_ int fd = openat(dir_fd, path, O_RDONLY | O_CLOEXEC | O_NOCTTY);

	return fd < 0 ? -errno : file_read_fd(fd, max_size, data, size);
}

int file_reread(int *fd, const char *path, size_t max_size, char **text)
{
	if (*fd < 0)
		*fd = open(path, O_RDONLY | O_CLOEXEC);
	return *fd < 0 || lseek(*fd, 0, SEEK_SET) < 0 ? -errno :
							file_read_fd(*fd, max_size, text, NULL);
}

int file_read_error(int code, const char *path, size_t max_size, struct error *error)
{
	if (code == -EFBIG)
		return error_set(error, code, "%s is larger than the limit of %s",
				 printable(path).text, format_bytes(max_size).text);
	return error_errno(error, code, "Cannot read %s", printable(path).text);
}

int file_load(const char *path, size_t max_size, char **data, size_t *size, struct error *error)
{
	int r = file_read(AT_FDCWD, path, max_size, data, size);

	return r < 0 ? file_read_error(r, path, max_size, error) : 0;
}

uint64_t file_read_number(int dir_fd, const char *path)
{
	_cleanup_free_ char *text = NULL;

	file_read(dir_fd, path, KIB, &text, NULL);
	return text ? strtoull(text, NULL, 10) : 0;
}

int file_write_all(int fd, const void *data, size_t size)
{
	for (size_t done = 0; done < size;) {
		ssize_t n = TEMP_FAILURE_RETRY(write(fd, (const char *)data + done, size - done));

		if (n < 0)
			return -errno;
		done += (size_t)n;
	}
	return 0;
}

int file_write_text(int dir_fd, const char *path, const char *text)
{
	_cleanup_close_ int fd = openat(dir_fd, path, O_WRONLY | O_TRUNC | O_CLOEXEC);

	return fd < 0 ? -errno : file_write_all(fd, text, strlen(text));
}

static int copy_permissions(int fd, const char *path, mode_t default_mode)
{
	struct stat old;

	if (stat(path, &old) < 0)
		return fchmod(fd, default_mode) < 0 ? -errno : 0;
	/* Only root may give a file away; anyone else's copy stays their own. */
	if (fchown(fd, old.st_uid, old.st_gid) < 0 && errno != EPERM && errno != EINVAL)
		return -errno;
	return fchmod(fd, old.st_mode & ALLPERMS) < 0 ? -errno : 0;
}

int file_replace(const char *path, mode_t mode, const void *data, size_t size)
{
	_cleanup_close_ int fd = -1;
	const char *name = basename(path);
	char hidden[PATH_MAX];
	int r;

	r = snprintf(hidden, sizeof(hidden), "%.*s.%s.XXXXXX", (int)(name - path), path, name);
	if (r >= (int)sizeof(hidden))
		return -ENAMETOOLONG;

	fd = mkostemp(hidden, O_CLOEXEC);
	if (fd < 0)
		return -errno;

	r = file_write_all(fd, data, size);
	if (r == 0)
		r = copy_permissions(fd, path, mode);
	if (r == 0 && rename(hidden, path) < 0)
		r = -errno;
	if (r < 0)
		unlink(hidden);
	return r;
}

DIR *dir_open(int dir_fd, const char *path)
{
	int fd = openat(dir_fd, path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	DIR *dir = fd < 0 ? NULL : fdopendir(fd);

	if (!dir)
		closep(&fd);
	return dir;
}
