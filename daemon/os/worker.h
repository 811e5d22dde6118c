/*
 * Runs what a tenant can hold up on another thread, and waits only so long for it. A process that
 * hangs in exec can block its files in /proc, and a cpuset write waits for its memory.
 */
#pragma once

#include <pthread.h>

#include "api/base/util.h"

/* pthread_create() for a thread that takes no signal. Returns a negative errno value or 0. */
int thread_create(pthread_t *thread, void *(*run)(void *argument), void *argument);

struct job_type {
	/* Works on a copy of the data, and touches nothing else of the daemon's. */
	void (*work)(void *data);
	/* Frees what the copy holds if nobody waits for it any more. May be NULL. */
	void (*discard)(void *data);
	size_t data_size;
	/* Shorter while other jobs are overdue, so that many cannot add up to a stall. */
	uint64_t wait_usec;
};

/* A job that nobody waits for. */
struct job;

/*
 * Returns 0 with the result in data. After -ETIMEDOUT the job goes on, owns what data holds, and
 * is in *overdue, which must have been NULL. Without a thread it runs on the caller's.
 */
int job_run(const struct job_type *type, void *data, struct job **overdue);

/* Does not wait at all. Takes over data, which is NULL or from malloc(), unless it returns NULL. */
struct job *job_start(const struct job_type *type, void *data);

/* For a job from job_start(): NULL while it runs, and then its data until it is forgotten. */
void *job_result(const struct job *job);

/* False for NULL, which *job becomes once it has ended. */
bool job_is_running(struct job **job);

/* Leaves the job, if there is one, to itself. */
void job_forget(struct job **job);
