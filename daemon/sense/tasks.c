#include "daemon/sense/tasks.h"

#include "api/base/file.h"
#include "daemon/os/cgroup_tree.h"
#include "daemon/os/keyed.h"
#include "daemon/os/worker.h"

/* IPv4 and TCP with timestamps: counted by the interface, but never read by the application. */
#define PACKET_HEADER_BYTES 52

/* Far more than the most tasks take, on a busy node. */
#define READ_USEC (500 * USEC_PER_MSEC)

struct reading {
	int cgroup_fd;
	bool each_thread;
	struct task_counters tasks;
};

static bool read_io(const char *path, struct task_io *io)
{
	_cleanup_close_ int fd = open(path, O_RDONLY | O_CLOEXEC);
	char text[512] = "";

	if (fd < 0 || read(fd, text, sizeof(text) - 1) <= 0)
		return false;
	io->read_call_bytes += keyed_value(text, "rchar:");
	io->write_call_bytes += keyed_value(text, "wchar:");
	io->write_calls += keyed_value(text, "syscw:");
	io->disk_read_bytes += keyed_value(text, "read_bytes:");
	io->disk_write_bytes += keyed_value(text, "write_bytes:");
	return true;
}

/* The payload that all interfaces of the process's network namespace have received. */
static uint64_t read_received_bytes(pid_t process)
{
	_cleanup_free_ char *text = NULL;
	uint64_t total = 0;

	if (file_read(AT_FDCWD, format_text("/proc/%d/net/dev", process).text, 256 * KIB, &text,
		      NULL) < 0)
		return 0;
	for (char *at = text; (at = strchr(at, ':'));) {
		uint64_t bytes = strtoull(at + 1, &at, 10);

		total += sub_or_zero(bytes, strtoull(at, &at, 10) * PACKET_HEADER_BYTES);
	}
	return total;
}

static void read_threads(int cgroup_fd, struct task_counters *tasks)
{
	struct id_list list = {};

	id_list_read(cgroup_fd, "cgroup.threads", &list);
	tasks->threads = list.overflowed ? NULL : calloc(list.n_ids + 1, sizeof(*tasks->threads));
	if (!tasks->threads)
		return;

	for (size_t i = 0; i < list.n_ids; i++) {
		struct thread_counters *thread = &tasks->threads[tasks->n_threads];

		thread->id = list.ids[i];
		tasks->n_threads +=
			read_io(format_text("/proc/%d/task/%d/io", thread->id, thread->id).text,
				&thread->io);
	}
}

static void read_processes(void *data)
{
	struct reading *reading = data;
	_cleanup_close_ int cgroup_fd = reading->cgroup_fd;
	struct task_counters *tasks = &reading->tasks;
	struct id_list list = {};

	id_list_read(cgroup_fd, "cgroup.procs", &list);
	if (list.overflowed || list.n_ids == 0)
		return;

	tasks->known = true;
	tasks->received_bytes = read_received_bytes(list.ids[0]);
	/* A process's file includes its ended threads and the children that it has reaped. */
	for (size_t i = 0; i < list.n_ids; i++)
		read_io(format_text("/proc/%d/io", list.ids[i]).text, &tasks->all);
	if (reading->each_thread)
		read_threads(cgroup_fd, tasks);
}

static void discard(void *data)
{
	free(((struct reading *)data)->tasks.threads);
}

void read_tasks(struct cgroup *cgroup, bool each_thread, struct job **overdue,
		struct task_counters *tasks)
{
	static const struct job_type type = { read_processes, discard, sizeof(struct reading),
					      READ_USEC };
	struct reading reading = { .each_thread = each_thread };

	if (job_is_running(overdue))
		return;
	reading.cgroup_fd = cgroup_copy_fd(cgroup);
	if (job_run(&type, &reading, overdue) == 0)
		*tasks = reading.tasks;
}
