#include "daemon/intake/nri/thread.h"

#include <poll.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "daemon/intake/nri/plugin.h"
#include "daemon/os/worker.h"

/* A container that starts meanwhile is unmanaged for this long at most. */
#define RECONNECT_MSEC 500

/* A runtime starts nothing while it lists its containers, so a list that fails is not rushed. */
#define BACKOFF_MAX_MSEC 30000

/* The list may have waited this long since the socket was empty. The runtime allows 2 s. */
#define LATE_USEC (1500 * USEC_PER_MSEC)
#define SYNCHRONIZE_POLL_MSEC 100

/* Half of the runtime's deadline. Other plugins have their own. */
#define AWAIT_SEC 1

struct nri_thread {
	pthread_t id;
	int reports_fd;
	int stop_fd;
	/* The thread's alone. */
	int socket_fd;
	int reconnect_msec;

	/* Guards the rest. */
	pthread_mutex_t lock;
	pthread_cond_t released;
	STAILQ_HEAD(, report) reports;
	/* Counts of reports since the start. */
	uint64_t n_queued, n_taken, n_released;
};

static void queue_report(struct report *report, void *userdata)
{
	struct nri_thread *thread = userdata;
	bool waits = report->is_awaited;
	struct timespec deadline;

	clock_gettime(CLOCK_MONOTONIC, &deadline);
	deadline.tv_sec += AWAIT_SEC;
	pthread_mutex_lock(&thread->lock);
	STAILQ_INSERT_TAIL(&thread->reports, report, link);
	thread->n_queued++;
	eventfd_write(thread->reports_fd, 1);
	while (waits && thread->n_released < thread->n_queued)
		waits = pthread_cond_clockwait(&thread->released, &thread->lock, CLOCK_MONOTONIC,
					       &deadline) == 0;
	pthread_mutex_unlock(&thread->lock);
}

/* Answers are small, so a runtime that has left the socket's buffer full is not reading. */
static int send_bytes(const uint8_t *bytes, size_t size, void *userdata)
{
	const struct nri_thread *thread = userdata;
	ssize_t sent = send(thread->socket_fd, bytes, size, MSG_NOSIGNAL);

	if (sent < 0)
		return -errno;
	return (size_t)sent == size ? 0 : -ENOBUFS;
}

/* Returns whether fd, which may be -1, is readable; or -ECANCELED if the thread must end. */
static int wait_for(const struct nri_thread *thread, int fd, int timeout_msec)
{
	struct pollfd fds[] = { { .fd = thread->stop_fd, .events = POLLIN },
				{ .fd = fd, .events = POLLIN } };

	poll(fds, ARRAY_SIZE(fds), timeout_msec);
	return fds[0].revents ? -ECANCELED : !!fds[1].revents;
}

static int connect_to_runtime(struct error *error)
{
	const struct sockaddr_un address = { .sun_family = AF_UNIX, .sun_path = NRI_SOCKET };
	_cleanup_close_ int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd >= 0 && connect(fd, (const struct sockaddr *)&address, sizeof(address)) == 0)
		return TAKE_FD(fd);
	if (errno == ENOENT)
		return error_set(error, -ENOENT,
				 "There is no " NRI_SOCKET "; the runtime is down, or has NRI "
				 "switched off, as containerd 1.7 has by default");
	return error_errno(error, -errno, "Cannot connect to " NRI_SOCKET);
}

static int receive(int fd, struct plugin *plugin)
{
	uint8_t bytes[64 * KIB];
	ssize_t size = recv(fd, bytes, sizeof(bytes), 0);

	if (size < 0 && (errno == EAGAIN || errno == EINTR))
		return 0;
	if (size <= 0)
		return error_set(&plugin->error, -ECONNRESET, "The runtime has hung up");
	return plugin_receive(plugin, bytes, (size_t)size);
}

/* Older runtimes forget a plugin that answers their list too late, but leave its socket open. */
static int synchronize(const struct nri_thread *thread, struct plugin *plugin)
{
	uint64_t empty_usec = now_usec();
	int r = plugin_start(plugin);

	while (r == 0 && !plugin->is_synchronized) {
		uint64_t start_usec = now_usec();

		r = wait_for(thread, thread->socket_fd, SYNCHRONIZE_POLL_MSEC);
		if (r == 0)
			empty_usec = start_usec;
		else if (r > 0)
			r = receive(thread->socket_fd, plugin);
	}
	if (r == 0 && now_usec() - empty_usec > LATE_USEC)
		return error_set(&plugin->error, -ETIMEDOUT, "The daemon has answered too late");
	return r;
}

/* Returns why it has ended. */
static struct short_text converse(struct nri_thread *thread)
{
	struct plugin plugin = { .send = send_bytes, .report = queue_report, .userdata = thread };
	int r = thread->socket_fd = connect_to_runtime(&plugin.error);

	if (r >= 0)
		r = synchronize(thread, &plugin);
	thread->reconnect_msec =
		r < 0 && plugin.runtime.text[0] ?
			CLAMP(2 * thread->reconnect_msec, RECONNECT_MSEC, BACKOFF_MAX_MSEC) :
			RECONNECT_MSEC;
	while (r == 0 && wait_for(thread, thread->socket_fd, -1) >= 0)
		r = receive(thread->socket_fd, &plugin);
	/* A child between fork and exec has a copy of the descriptor. */
	shutdown(thread->socket_fd, SHUT_RDWR);
	closep(&thread->socket_fd);
	plugin_free(&plugin);
	return format_text("%s", plugin.error.text);
}

static void *run(void *userdata)
{
	struct nri_thread *thread = userdata;

	do {
		struct report *report = report_state(REPORT_DISCONNECTED, converse(thread));

		if (report)
			queue_report(report, thread);
	} while (wait_for(thread, -1, thread->reconnect_msec) == 0);
	return NULL;
}

static void destroy(struct nri_thread *thread)
{
	for (struct report *report; (report = nri_thread_take(thread));)
		report_free(report);
	closep(&thread->reports_fd);
	closep(&thread->stop_fd);
	free(thread);
}

int nri_thread_start(struct nri_thread **started)
{
	struct nri_thread *thread = calloc(1, sizeof(*thread));
	int r;

	if (!thread)
		return -ENOMEM;
	pthread_mutex_init(&thread->lock, NULL);
	pthread_cond_init(&thread->released, NULL);
	STAILQ_INIT(&thread->reports);
	thread->reports_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	thread->stop_fd = eventfd(0, EFD_CLOEXEC);
	r = thread->reports_fd < 0 || thread->stop_fd < 0 ? -errno :
							    thread_create(&thread->id, run, thread);
	if (r < 0)
		destroy(thread);
	else
		*started = thread;
	return r;
}

int nri_thread_fd(const struct nri_thread *thread)
{
	return thread->reports_fd;
}

struct report *nri_thread_take(struct nri_thread *thread)
{
	struct report *report;

	pthread_mutex_lock(&thread->lock);
	report = STAILQ_FIRST(&thread->reports);
	if (report) {
		STAILQ_REMOVE_HEAD(&thread->reports, link);
		thread->n_taken++;
	}
	if (STAILQ_EMPTY(&thread->reports))
		eventfd_read(thread->reports_fd, &(eventfd_t){ 0 });
	pthread_mutex_unlock(&thread->lock);
	return report;
}

static void release_up_to(struct nri_thread *thread, uint64_t count)
{
	pthread_mutex_lock(&thread->lock);
	thread->n_released = count;
	pthread_cond_signal(&thread->released);
	pthread_mutex_unlock(&thread->lock);
}

void nri_thread_release(struct nri_thread *thread)
{
	release_up_to(thread, thread->n_taken);
}

void nri_thread_stop(struct nri_thread *thread)
{
	if (!thread)
		return;
	eventfd_write(thread->stop_fd, 1);
	release_up_to(thread, UINT64_MAX);
	pthread_join(thread->id, NULL);
	destroy(thread);
}
