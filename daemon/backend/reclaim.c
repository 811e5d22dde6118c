#include "daemon/backend/reclaim.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>

#include "api/file.h"
#include "api/text.h"
#include "daemon/log.h"

/* A large job would hold up the others, and is better planned again from fresh counters. */
#define JOB_MAX_BYTES (1024 * MIB)

/* The kernel takes the whole of a request from each NUMA node, so a job goes in small steps. */
#define STEP_DIVISOR 8
#define STEP_MIN_BYTES (256 * KIB)

struct reclaim_job {
	int dir_fd;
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
	_cleanup_close_ int fd = fcntl(cgroup->dir_fd, F_DUPFD_CLOEXEC, 0);
	struct reclaim_job *job = fd < 0 ? NULL : APPEND(batch->jobs, batch->n_jobs);

	if (job)
		*job = (struct reclaim_job){ TAKE_FD(fd), MIN(bytes, JOB_MAX_BYTES) };
	else
		log_errno(-errno, "Cannot reclaim from %s", printable(cgroup->path).text);
}

static void empty(struct reclaim_batch *batch)
{
	for (size_t i = 0; i < batch->n_jobs; i++)
		close(batch->jobs[i].dir_fd);
	free(batch->jobs);
	*batch = (struct reclaim_batch){};
}

static uint64_t used_bytes(const struct reclaim_job *job)
{
	return file_read_number(job->dir_fd, cgroup_file_name(MEMORY_CURRENT));
}

/* From Linux 6.11 on, a request can spare anonymous memory. */
static bool request(int fd, uint64_t bytes)
{
	return dprintf(fd, "%" PRIu64 " swappiness=0", bytes) > 0 ||
	       (errno == EINVAL && dprintf(fd, "%" PRIu64, bytes) > 0);
}

/* The kernel reports a shortfall as an error; the next tick sees what is left. */
static void do_job(const struct reclaim_job *job)
{
	_cleanup_close_ int fd = openat(job->dir_fd, "memory.reclaim", O_WRONLY | O_CLOEXEC);

	for (uint64_t left = job->bytes; fd >= 0 && left >= STEP_MIN_BYTES;) {
		uint64_t step = MAX(left / STEP_DIVISOR, STEP_MIN_BYTES), before = used_bytes(job);

		if (!request(fd, step))
			return;
		left = sub_or_zero(left, MAX(sub_or_zero(before, used_bytes(job)), step));
	}
}

static void *work(_unused_ void *argument)
{
	for (size_t i = 0; i < running.n_jobs; i++)
		do_job(&running.jobs[i]);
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
