/*
 * Four times a second, prints the time and how long a cache line takes from one core to another and
 * back. Where a hypervisor moves this machine's cores between chips, that changes fourfold, and the
 * speed of an emulated database with it.
 */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

/* The quickest batch counts, since the first includes the other thread's waking. */
#define BATCHES 4
#define TRIPS 50
#define PAUSE_USEC 250000

static atomic_uint turn;
static pthread_barrier_t awake;

/* To the first or the second of the cores that this process may use. */
static void pin(int skipped)
{
	cpu_set_t allowed, one;

	sched_getaffinity(getppid(), sizeof(allowed), &allowed);
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
		if (CPU_ISSET(cpu, &allowed) && skipped-- == 0) {
			CPU_ZERO(&one);
			CPU_SET(cpu, &one);
			sched_setaffinity(0, sizeof(one), &one);
			return;
		}
	}
	exit(EXIT_SUCCESS);
}

static double now_sec(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void pass_back(unsigned int side)
{
	for (int trip = 0; trip < TRIPS; trip++) {
		while (turn != side)
			;
		turn = !side;
	}
}

static void *answer(void *unused)
{
	pin(1);
	for (;;) {
		pthread_barrier_wait(&awake);
		for (int batch = 0; batch < BATCHES; batch++)
			pass_back(1);
	}
	return unused;
}

int main(void)
{
	pthread_t other;

	pthread_barrier_init(&awake, NULL, 2);
	if (pthread_create(&other, NULL, answer, NULL) != 0)
		return EXIT_FAILURE;
	pin(0);
	for (;; usleep(PAUSE_USEC)) {
		double least_sec = 1;

		pthread_barrier_wait(&awake);
		for (int batch = 0; batch < BATCHES; batch++) {
			double start_sec = now_sec(), took_sec;

			pass_back(0);
			took_sec = now_sec() - start_sec;
			least_sec = took_sec < least_sec ? took_sec : least_sec;
		}
		printf("%jd %.0f\n", (intmax_t)time(NULL), least_sec / TRIPS * 1e9);
		fflush(stdout);
	}
}
