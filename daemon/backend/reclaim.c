#include "daemon/backend/reclaim.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>

#include "api/text.h"
#include "daemon/log.h"

/* A request cannot be withdrawn, so a large one is made in steps that each see fresh counters. */
#define STEP_MAX_BYTES (1024 * MIB)

struct reclaim_job {
	int fd;
	uint64_t bytes;
};

/*
 * The thread owns running while busy is set. A batch that was planned during that time is based on
 * counters that the thread was still changing, and is dropped.
 */
static struct reclaim_batch running;
static atomic_bool busy;

void reclaim_add(struct reclaim_batch *batch, const struct cgroup *cgroup, uint64_t bytes)
{
	_cleanup_close_ int fd = openat(cgroup->dir_fd, "memory.reclaim", O_WRONLY | O_CLOEXEC);
	struct reclaim_job *job = fd < 0 ? NULL : APPEND(batch->jobs, batch->n_jobs);

	if (job)
		*job = (struct reclaim_job){ TAKE_FD(fd), MIN(bytes, STEP_MAX_BYTES) };
	else if (errno != ENOENT)
		log_errno(-errno, "Cannot reclaim from %s", printable(cgroup->path).text);
}

static void empty(struct reclaim_batch *batch)
{
	for (size_t i = 0; i < batch->n_jobs; i++)
		close(batch->jobs[i].fd);
	free(batch->jobs);
	*batch = (struct reclaim_batch){};
}

static void *work(_unused_ void *argument)
{
	/* The kernel reports a shortfall as an error; the next tick sees what is left. */
	for (size_t i = 0; i < running.n_jobs; i++)
		dprintf(running.jobs[i].fd, "%" PRIu64, running.jobs[i].bytes);
	empty(&running);
	atomic_store(&busy, false);
	return NULL;
}

void reclaim_run(struct reclaim_batch *batch)
{
	pthread_t thread;
	int r;

	if (batch->n_jobs == 0 || atomic_exchange(&busy, true)) {
		empty(batch);
		return;
	}

	running = TAKE(*batch, (struct reclaim_batch){});
	r = pthread_create(&thread, NULL, work, NULL);
	if (r == 0) {
		pthread_detach(thread);
		return;
	}
	log_errno(-r, "Cannot start a thread to reclaim cache");
	empty(&running);
	atomic_store(&busy, false);
}
