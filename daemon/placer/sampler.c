#include "daemon/placer/sampler.h"

#include <sys/fanotify.h>

#include "api/base/file_tree.h"

/* The kernel merges a thread's events on a file until they are read, so each read is one vote. */
#define READ_USEC (20 * USEC_PER_MSEC)

/* Each event comes with a descriptor, so a read takes few. Four cover TASKS_MAX threads. */
#define EVENTS_PER_READ 256
#define READS_MAX 4

struct window {
	const struct held_slices *slices;
	const struct id_list *threads;
	/* Of each slice, in the form that an event's file has. */
	char *paths[SLICES_MAX];
	struct window_votes *votes;
};

void votes_add(struct votes *votes, const struct numa_node *node)
{
	if (votes->lead == 0)
		votes->node = node;
	votes->total++;
	votes->lead = node == votes->node ? votes->lead + 1 : votes->lead - 1;
}

/* The innermost one. */
static const struct held_slice *slice_of(const struct window *window, int fd)
{
	const struct path path = link_target(fd_path(fd).text);
	const struct held_slice *found = NULL;
	const char *shortest = NULL;

	for (size_t i = 0; i < window->slices->n_slices; i++) {
		const char *slice = window->paths[i];
		const char *rest =
			slice ? after_prefix(path.text, streq(slice, "/") ? "" : slice) : NULL;

		if (rest && *rest == '/' && (!shortest || rest > shortest)) {
			shortest = rest;
			found = &window->slices->list[i];
		}
	}
	return found;
}

static void count_event(struct window *window, const struct fanotify_event_metadata *event)
{
	const struct held_slice *slice =
		id_list_has(window->threads, event->pid) ? slice_of(window, event->fd) : NULL;
	struct window_votes *votes = window->votes;
	size_t at = 0;

	if (!slice)
		return;
	while (at < votes->n_threads && votes->threads[at].thread != event->pid)
		at++;
	votes->n_threads = MAX(votes->n_threads, at + 1);
	votes->threads[at].thread = event->pid;
	votes_add(&votes->threads[at], slice->site.cpu_node);
}

static void read_events(int fd, struct window *window)
{
	struct fanotify_event_metadata events[EVENTS_PER_READ];
	ssize_t size = sizeof(events);

	for (int reads = 0; reads < READS_MAX && size == sizeof(events); reads++) {
		size = read(fd, events, sizeof(events));
		for (ssize_t i = 0; i < size / (ssize_t)sizeof(*events); i++) {
			if (events[i].fd >= 0)
				count_event(window, &events[i]);
			closep(&events[i].fd);
		}
	}
}

int sample_threads(const struct held_slices *slices, const struct id_list *threads,
		   uint64_t window_usec, struct window_votes *votes)
{
	struct window window = { .slices = slices, .threads = threads, .votes = votes };
	_cleanup_close_ int fd = fanotify_init(FAN_REPORT_TID | FAN_NONBLOCK | FAN_CLOEXEC,
					       O_RDONLY | O_NONBLOCK | O_NOATIME | O_CLOEXEC);
	int r = fd < 0 ? -errno : 0;

	/* A container's mounts are its own, so only a unit's mark can slow others' calls. */
	for (size_t i = 0; r == 0 && i < slices->n_slices; i++) {
		const struct short_text link = fd_path(slices->list[i].fd);

		window.paths[i] = strdup(link_target(link.text).text);
		if (fanotify_mark(fd, FAN_MARK_ADD | FAN_MARK_MOUNT, FAN_ACCESS | FAN_MODIFY,
				  AT_FDCWD, link.text) < 0)
			r = -errno;
	}
	for (uint64_t end_usec = now_usec() + window_usec; r == 0 && now_usec() < end_usec;) {
		usleep(READ_USEC);
		read_events(fd, &window);
	}
	for (size_t i = 0; i < slices->n_slices; i++)
		free(window.paths[i]);
	return r;
}
