#include "daemon/os/worker.h"

#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>

enum state {
	ENDED,
	RUNNING,
	OVERDUE,
};

/* A thread, which takes one job after another until one is overdue. */
struct job {
	const struct job_type *type;
	void *data;
	sem_t started;
	sem_t ended;
	/* The data is the thread's unless this is ENDED. */
	atomic_int state;
	/* The thread's, and the caller's until it forgets. */
	atomic_uint references;
};

static atomic_uint n_overdue;

/* The main thread's alone. */
static struct job *idle;

static void discard(struct job *job)
{
	if (job->data && job->type->discard)
		job->type->discard(job->data);
	free(TAKE_PTR(job->data));
}

static void unref(struct job *job)
{
	if (atomic_fetch_sub(&job->references, 1) == 1) {
		discard(job);
		free(job);
	}
}

static void *serve(void *argument)
{
	struct job *job = argument;

	for (;; sem_post(&job->ended)) {
		TEMP_FAILURE_RETRY(sem_wait(&job->started));
		job->type->work(job->data);
		if (atomic_exchange(&job->state, ENDED) == OVERDUE)
			break;
	}
	n_overdue--;
	discard(job);
	unref(job);
	return NULL;
}

static void *work_once(void *argument)
{
	struct job *job = argument;

	job->type->work(job->data);
	job->state = ENDED;
	unref(job);
	return NULL;
}

int thread_create(pthread_t *thread, void *(*run)(void *argument), void *argument)
{
	sigset_t all, before;
	int r;

	/* A signal that went to this thread would end the daemon, and not reach its event loop. */
	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, &before);
	r = pthread_create(thread, NULL, run, argument);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return -r;
}

static struct job *start_thread(void *(*run)(void *job), const struct job_type *type, void *data)
{
	_cleanup_free_ struct job *job = malloc(sizeof(*job));
	pthread_t thread;

	if (!job)
		return NULL;
	*job = (struct job){ .type = type, .data = data, .state = RUNNING, .references = 2 };
	sem_init(&job->started, 0, 0);
	sem_init(&job->ended, 0, 0);
	if (thread_create(&thread, run, job) < 0)
		return NULL;
	pthread_detach(thread);
	return TAKE_PTR(job);
}

static bool ends_in_time(struct job *job)
{
	uint64_t end_usec = now_usec() + job->type->wait_usec / (1 + n_overdue);
	const struct timespec end = { (time_t)(end_usec / USEC_PER_SEC),
				      (long)(end_usec % USEC_PER_SEC) * 1000 };
	int running = RUNNING;

	job->state = RUNNING;
	sem_post(&job->started);
	if (TEMP_FAILURE_RETRY(sem_clockwait(&job->ended, CLOCK_MONOTONIC, &end)) == 0)
		return true;

	n_overdue++;
	if (atomic_compare_exchange_strong(&job->state, &running, OVERDUE))
		return false;
	n_overdue--;
	TEMP_FAILURE_RETRY(sem_wait(&job->ended));
	return true;
}

int job_run(const struct job_type *type, void *data, struct job **overdue)
{
	_cleanup_free_ void *copy = malloc(type->data_size);

	idle = idle ?: start_thread(serve, NULL, NULL);
	if (!idle || !copy) {
		type->work(data);
		return 0;
	}

	idle->type = type;
	idle->data = memcpy(TAKE_PTR(copy), data, type->data_size);
	if (!ends_in_time(idle)) {
		*overdue = TAKE_PTR(idle);
		return -ETIMEDOUT;
	}
	copy = TAKE_PTR(idle->data);
	memcpy(data, copy, type->data_size);
	return 0;
}

struct job *job_start(const struct job_type *type, void *data)
{
	return start_thread(work_once, type, data);
}

void *job_result(const struct job *job)
{
	return job->state == ENDED ? job->data : NULL;
}

bool job_is_running(struct job **job)
{
	if (*job && (*job)->state == ENDED)
		job_forget(job);
	return *job;
}

void job_forget(struct job **job)
{
	if (*job)
		unref(TAKE_PTR(*job));
}
