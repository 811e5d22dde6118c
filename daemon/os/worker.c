#include "daemon/os/worker.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>

/* A thread, which takes one job after another until one is overdue. */
struct job {
	const struct job_type *type;
	void *data;
	sem_t started;
	sem_t ended;
	bool is_working;
	bool is_overdue;
	/* The thread's, and the caller's until it forgets. */
	unsigned int references;
};

/* Guards n_overdue, and the last three members of each struct job. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned int n_overdue;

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
	bool is_last;

	pthread_mutex_lock(&lock);
	is_last = --job->references == 0;
	pthread_mutex_unlock(&lock);
	if (is_last) {
		discard(job);
		free(job);
	}
}

static void *serve(void *argument)
{
	struct job *job = argument;
	bool is_overdue = false;

	while (!is_overdue) {
		TEMP_FAILURE_RETRY(sem_wait(&job->started));
		job->type->work(job->data);
		pthread_mutex_lock(&lock);
		job->is_working = false;
		is_overdue = job->is_overdue;
		n_overdue -= is_overdue;
		pthread_mutex_unlock(&lock);
		sem_post(&job->ended);
	}
	discard(job);
	unref(job);
	return NULL;
}

static void *work_once(void *argument)
{
	struct job *job = argument;

	job->type->work(job->data);
	pthread_mutex_lock(&lock);
	job->is_working = false;
	pthread_mutex_unlock(&lock);
	unref(job);
	return NULL;
}

static struct job *start_thread(void *(*run)(void *job), struct job initial)
{
	_cleanup_free_ struct job *job = malloc(sizeof(*job));
	pthread_t thread;

	if (!job)
		return NULL;
	*job = initial;
	job->references = 2;
	sem_init(&job->started, 0, 0);
	sem_init(&job->ended, 0, 0);
	if (pthread_create(&thread, NULL, run, job) != 0)
		return NULL;
	pthread_detach(thread);
	return TAKE_PTR(job);
}

static bool ends_in_time(struct job *job)
{
	struct timespec end;
	uint64_t end_usec;
	bool is_overdue;

	pthread_mutex_lock(&lock);
	job->is_working = true;
	end_usec = now_usec() + job->type->wait_usec / (1 + n_overdue);
	pthread_mutex_unlock(&lock);
	end.tv_sec = (time_t)(end_usec / USEC_PER_SEC);
	end.tv_nsec = (long)(end_usec % USEC_PER_SEC) * 1000;

	sem_post(&job->started);
	if (TEMP_FAILURE_RETRY(sem_clockwait(&job->ended, CLOCK_MONOTONIC, &end)) == 0)
		return true;

	pthread_mutex_lock(&lock);
	is_overdue = job->is_overdue = job->is_working;
	n_overdue += is_overdue;
	pthread_mutex_unlock(&lock);
	if (!is_overdue)
		TEMP_FAILURE_RETRY(sem_wait(&job->ended));
	return !is_overdue;
}

int job_run(const struct job_type *type, void *data, struct job **overdue)
{
	_cleanup_free_ void *copy = malloc(type->data_size);

	idle = idle ?: start_thread(serve, (struct job){});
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
	return start_thread(work_once,
			    (struct job){ .type = type, .data = data, .is_working = true });
}

static bool is_working(const struct job *job)
{
	bool result;

	pthread_mutex_lock(&lock);
	result = job->is_working;
	pthread_mutex_unlock(&lock);
	return result;
}

void *job_result(const struct job *job)
{
	return is_working(job) ? NULL : job->data;
}

bool job_is_running(struct job **job)
{
	if (*job && !is_working(*job))
		job_forget(job);
	return *job;
}

void job_forget(struct job **job)
{
	if (*job)
		unref(TAKE_PTR(*job));
}
