#include "daemon/backend/reclaim.h"

#include <inttypes.h>
#include <stdatomic.h>

#include "daemon/model/plan.h"
#include "daemon/os/log.h"
#include "daemon/os/memory_stat.h"
#include "daemon/os/worker.h"

/* A reader overshoots its cap by what it reads in this long. */
#define ROUND_USEC (50 * USEC_PER_MSEC)

/* Each job reads a memory.stat, so with many of them rounds are further apart. */
#define JOB_USEC (2 * USEC_PER_MSEC)

/* Without a new batch the daemon is stuck, and its caps are no longer known. */
#define BATCH_LIFE_USEC (2 * USEC_PER_SEC)

/* A large job would hold up the others. */
#define ROUND_MAX_BYTES (256 * MIB)

/* The kernel takes the whole of a request from each NUMA node, so a job goes in small steps. */
#define STEP_DIVISOR 8
#define STEP_MIN_BYTES (256 * KIB)

struct reclaim_job {
	int dir_fd;
	uint64_t cap_bytes;
};

/* The batch that the thread has not taken yet, or NULL. */
static struct reclaim_batch *_Atomic next;

void reclaim_add(struct reclaim_batch *batch, const struct cgroup *cgroup, uint64_t cap_bytes)
{
	_cleanup_close_ int fd = cgroup_copy_fd(cgroup);
	struct reclaim_job *job = fd < 0 ? NULL : APPEND(batch->jobs, batch->n_jobs);

	if (job)
		*job = (struct reclaim_job){ TAKE_FD(fd), cap_bytes };
	else
		log_errno(-errno, "Cannot reclaim from %s", printable(cgroup->path).text);
}

static void batch_free(struct reclaim_batch *batch)
{
	for (size_t i = 0; batch && i < batch->n_jobs; i++)
		close(batch->jobs[i].dir_fd);
	free(batch ? batch->jobs : NULL);
	free(batch);
}

static uint64_t used_bytes(const struct reclaim_job *job)
{
	return file_read_number(job->dir_fd, cgroup_file_name(MEMORY_CURRENT));
}

static uint64_t excess_bytes(const struct reclaim_job *job)
{
	_cleanup_free_ char *text = NULL;
	struct memory_stat stat;

	if (file_read(job->dir_fd, cgroup_file_name(MEMORY_STAT), CGROUP_FILE_MAX_SIZE, &text,
		      NULL) < 0)
		return 0;
	stat = memory_stat_parse(text);
	return droppable_bytes(cache_bytes_in(&stat), dirty_bytes_in(&stat), job->cap_bytes);
}

/* From Linux 6.11 on, a request can spare anonymous memory. */
static bool request(int fd, uint64_t bytes)
{
	return dprintf(fd, "%" PRIu64 " swappiness=0", bytes) > 0 ||
	       (errno == EINVAL && dprintf(fd, "%" PRIu64, bytes) > 0);
}

/* The kernel reports a shortfall as an error; the next round sees what is left. */
static void do_job(const struct reclaim_job *job)
{
	uint64_t excess = excess_bytes(job), left = MIN(excess, ROUND_MAX_BYTES);
	_cleanup_close_ int fd =
		left > 0 ? openat(job->dir_fd, "memory.reclaim", O_WRONLY | O_CLOEXEC) : -1;

	while (fd >= 0 && left >= STEP_MIN_BYTES) {
		uint64_t step = MAX(left / STEP_DIVISOR, STEP_MIN_BYTES), before = used_bytes(job);

		if (!request(fd, step))
			return;
		left = sub_or_zero(left, MAX(sub_or_zero(before, used_bytes(job)), step));
	}
}

static void work(_unused_ void *data)
{
	struct reclaim_batch *batch = atomic_exchange(&next, NULL);

	while (batch && batch->n_jobs > 0 && now_usec() - batch->made_usec < BATCH_LIFE_USEC) {
		for (size_t i = 0; i < batch->n_jobs; i++)
			do_job(&batch->jobs[i]);
		usleep((useconds_t)CLAMP(batch->n_jobs * JOB_USEC, ROUND_USEC, USEC_PER_SEC / 2));
		if (next)
			batch_free(TAKE(batch, atomic_exchange(&next, NULL)));
	}
	batch_free(batch);
}

/* A batch that comes just as the thread ends is replaced, and run, at the next tick. */
void reclaim_run(struct reclaim_batch *batch)
{
	static const struct job_type type = { .work = work };
	static struct job *thread;
	bool has_work = batch->n_jobs > 0;

	batch->made_usec = now_usec();
	batch_free(atomic_exchange(&next, batch));
	if (!job_is_running(&thread) && has_work && !(thread = job_start(&type, NULL)))
		log_error("Cannot start a thread to reclaim cache");
}
