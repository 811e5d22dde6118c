#include "daemon/sense/tasks.h"

#include <errno.h>
#include <fcntl.h>

#include "api/file.h"
#include "daemon/keyed.h"

/* A tenant decides how many of each there are, so these bound what it can add to a tick. */
#define TASKS_MAX 1024
#define CGROUPS_MAX 64
#define ID_LIST_MAX_SIZE (TASKS_MAX * sizeof("4194304"))

/* IPv4 and TCP with timestamps: counted by the interface, but never read by the application. */
#define PACKET_HEADER_BYTES 52

struct id_list {
	pid_t ids[TASKS_MAX];
	size_t n_ids;
	size_t n_cgroups;
	bool overflowed;
};

static void list_ids(int parent_fd, const char *name, const char *file, struct id_list *list)
{
	_cleanup_closedir_ DIR *dir = NULL;
	_cleanup_free_ char *text = NULL;
	int fd;

	list->overflowed |= ++list->n_cgroups > CGROUPS_MAX;
	fd = openat(parent_fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	dir = fd < 0 ? NULL : fdopendir(fd);
	if (!dir) {
		closep(&fd);
		return;
	}

	list->overflowed |= file_read(fd, file, ID_LIST_MAX_SIZE, &text, NULL) == -EFBIG;
	for (const char *line = text; line && *line && !list->overflowed; line = next_line(line)) {
		list->overflowed = list->n_ids == TASKS_MAX;
		if (!list->overflowed)
			list->ids[list->n_ids++] = (pid_t)strtol(line, NULL, 10);
	}

	for (const struct dirent *entry; !list->overflowed && (entry = readdir(dir));)
		if (entry->d_type == DT_DIR && entry->d_name[0] != '.')
			list_ids(fd, entry->d_name, file, list);
}

static bool read_io(const char *path, struct task_io *io)
{
	_cleanup_close_ int fd = open(path, O_RDONLY | O_CLOEXEC);
	char text[512] = "";

	if (fd < 0 || read(fd, text, sizeof(text) - 1) <= 0)
		return false;
	io->read_call_bytes += keyed_value(text, "rchar:");
	io->write_call_bytes += keyed_value(text, "wchar:");
	io->disk_read_bytes += keyed_value(text, "read_bytes:");
	io->disk_write_bytes += keyed_value(text, "write_bytes:");
	return true;
}

/* The payload that all interfaces of the process's network namespace have received. */
static uint64_t read_received_bytes(pid_t process)
{
	_cleanup_free_ char *text = NULL;
	uint64_t total = 0;
	char path[64];

	snprintf(path, sizeof(path), "/proc/%d/net/dev", process);
	if (file_read(AT_FDCWD, path, 256 * KIB, &text, NULL) < 0)
		return 0;
	for (char *at = text; (at = strchr(at, ':'));) {
		uint64_t bytes = strtoull(at + 1, &at, 10);

		total += sub_or_zero(bytes, strtoull(at, &at, 10) * PACKET_HEADER_BYTES);
	}
	return total;
}

static int compare_ids(const void *left, const void *right)
{
	return *(const pid_t *)left - *(const pid_t *)right;
}

static void read_threads(const struct cgroup *cgroup, struct task_counters *tasks)
{
	struct id_list list = {};

	list_ids(cgroup->dir_fd, ".", "cgroup.threads", &list);
	tasks->threads = list.overflowed ? NULL : calloc(list.n_ids + 1, sizeof(*tasks->threads));
	if (!tasks->threads)
		return;

	qsort(list.ids, list.n_ids, sizeof(pid_t), compare_ids);
	for (size_t i = 0; i < list.n_ids; i++) {
		struct thread_counters *thread = &tasks->threads[tasks->n_threads];
		char path[64];

		thread->id = list.ids[i];
		snprintf(path, sizeof(path), "/proc/%d/task/%d/io", thread->id, thread->id);
		tasks->n_threads += read_io(path, &thread->io);
	}
}

void read_tasks(const struct cgroup *cgroup, bool each_thread, struct task_counters *tasks)
{
	struct id_list list = {};

	list_ids(cgroup->dir_fd, ".", "cgroup.procs", &list);
	if (list.overflowed || list.n_ids == 0)
		return;

	tasks->known = true;
	tasks->received_bytes = read_received_bytes(list.ids[0]);
	/* A process's file includes its ended threads and the children that it has reaped. */
	for (size_t i = 0; i < list.n_ids; i++) {
		char path[64];

		snprintf(path, sizeof(path), "/proc/%d/io", list.ids[i]);
		read_io(path, &tasks->all);
	}
	if (each_thread)
		read_threads(cgroup, tasks);
}
