#include "daemon/os/worker.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>

/* A thread, which takes one task after another until one is overdue. */
struct job {
	const struct job_type *task;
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

static void unref(struct job *aside)
{
	bool is_last;

	pthread_mutex_lock(&lock);
	is_last = --aside->references == 0;
	pthread_mutex_unlock(&lock);
	if (is_last)
		free(aside);
}

static void *serve(void *argument)
{
	struct job *aside = argument;
	bool is_overdue = false;

	while (!is_overdue) {
		TEMP_FAILURE_RETRY(sem_wait(&aside->started));
		aside->task->work(aside->data);
		pthread_mutex_lock(&lock);
		aside->is_working = false;
		is_overdue = aside->is_overdue;
		n_overdue -= is_overdue;
		pthread_mutex_unlock(&lock);
		sem_post(&aside->ended);
	}
	if (aside->task->discard)
		aside->task->discard(aside->data);
	free(aside->data);
	unref(aside);
	return NULL;
}

static struct job *start_thread(void)
{
	_cleanup_free_ struct job *aside = calloc(1, sizeof(*aside));
	pthread_t thread;

	if (!aside)
		return NULL;
	aside->references = 2;
	sem_init(&aside->started, 0, 0);
	sem_init(&aside->ended, 0, 0);
	if (pthread_create(&thread, NULL, serve, aside) != 0)
		return NULL;
	pthread_detach(thread);
	return TAKE_PTR(aside);
}

static bool ends_in_time(struct job *aside)
{
	struct timespec end;
	uint64_t end_usec;
	bool is_overdue;

	pthread_mutex_lock(&lock);
	aside->is_working = true;
	end_usec = now_usec() + aside->task->wait_usec / (1 + n_overdue);
	pthread_mutex_unlock(&lock);
	end.tv_sec = (time_t)(end_usec / USEC_PER_SEC);
	end.tv_nsec = (long)(end_usec % USEC_PER_SEC) * 1000;

	sem_post(&aside->started);
	if (TEMP_FAILURE_RETRY(sem_clockwait(&aside->ended, CLOCK_MONOTONIC, &end)) == 0)
		return true;

	pthread_mutex_lock(&lock);
	is_overdue = aside->is_overdue = aside->is_working;
	n_overdue += is_overdue;
	pthread_mutex_unlock(&lock);
	if (!is_overdue)
		TEMP_FAILURE_RETRY(sem_wait(&aside->ended));
	return !is_overdue;
}

int job_run(const struct job_type *task, void *data, struct job **overdue)
{
	_cleanup_free_ void *copy = malloc(task->data_size);

	idle = idle ?: start_thread();
	if (!idle || !copy) {
		task->work(data);
		return 0;
	}

	idle->task = task;
	idle->data = memcpy(TAKE_PTR(copy), data, task->data_size);
	if (!ends_in_time(idle)) {
		*overdue = TAKE_PTR(idle);
		return -ETIMEDOUT;
	}
	copy = TAKE_PTR(idle->data);
	memcpy(data, copy, task->data_size);
	return 0;
}

bool job_is_running(struct job **overdue)
{
	bool is_working;

	if (!*overdue)
		return false;
	pthread_mutex_lock(&lock);
	is_working = (*overdue)->is_working;
	pthread_mutex_unlock(&lock);
	if (!is_working)
		job_forget(overdue);
	return is_working;
}

void job_forget(struct job **overdue)
{
	if (*overdue)
		unref(TAKE_PTR(*overdue));
}
