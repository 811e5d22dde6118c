#include "api/base/process.h"

#include "api/base/file.h"

/* The field that holds the name, and the kernel's flag for a task that has not called exec. */
#define STAT_NAME 2
#define PF_FORKNOEXEC 0x40

char *process_cgroup_in(const char *text)
{
	const char *path =
		after_prefix(text, "0::") ?: after_prefix(strstr(text, "\n0::") ?: "", "\n0::");

	return path ? strndup(path, strcspn(path, "\n")) : NULL;
}

static bool is_within(int process_fd, const char *cgroup)
{
	_cleanup_free_ char *text = NULL, *path = NULL;

	if (file_read(process_fd, "cgroup", PROCESS_FILE_MAX_SIZE, &text, NULL) != 0)
		return false;
	path = process_cgroup_in(text);
	return path && path_is_within(path, cgroup);
}

int process_open(pid_t id, const char *cgroup)
{
	_cleanup_close_ int fd = open(format_text("/proc/%d/task/%d", id, id).text,
				      O_PATH | O_DIRECTORY | O_CLOEXEC);

	return fd < 0 || (cgroup && !is_within(fd, cgroup)) ? -ESRCH : TAKE_FD(fd);
}

int process_stat(int process_fd, enum stat_field field, uint64_t *value)
{
	_cleanup_free_ char *text = NULL;
	const char *at;

	if (file_read(process_fd, "stat", PROCESS_FILE_MAX_SIZE, &text, NULL) != 0)
		return -ESRCH;
	at = strrchr(text, ')');
	for (int i = STAT_NAME; at && i < (int)field; i++)
		at = strchr(at + 1, ' ');
	*value = at ? strtoull(at, NULL, 10) : 0;
	return at ? 0 : -ESRCH;
}

int process_open_first(pid_t pid, const char *cgroup, bool is_unit, struct error *error)
{
	_cleanup_close_ int fd = process_open(pid, cgroup);
	uint64_t flags;

	if (fd < 0 || process_stat(fd, STAT_FLAGS, &flags) != 0)
		return error_set(error, -ESRCH, "The container's first process has ended");
	if (!is_unit && (flags & PF_FORKNOEXEC))
		return error_set(
			error, -EAGAIN,
			"The container has not started, or was restored from a checkpoint");
	return TAKE_FD(fd);
}
