#include <errno.h>
#include <semaphore.h>
#include <signal.h>

#include "daemon/os/worker.h"
#include "tests/unit/check.h"

static sem_t gate, discarded;

static void double_it(void *number)
{
	*(int *)number *= 2;
}

static void wait_at_gate(void *number)
{
	sem_wait(&gate);
	double_it(number);
}

static void discard(_unused_ void *number)
{
	sem_post(&discarded);
}

static const struct job_type quick = { double_it, discard, sizeof(int), 60 * USEC_PER_SEC };
static const struct job_type held = { wait_at_gate, discard, sizeof(int), USEC_PER_MSEC };

TEST(a_job_that_hangs_holds_up_no_other)
{
	struct job *first = NULL, *second = NULL;
	int number = 3;

	assert_int_equal(job_run(&held, &number, &first), -ETIMEDOUT);
	assert_int_equal(job_run(&quick, &number, &second), 0);
	assert_true(job_is_running(&first) && !job_is_running(&second));

	assert_int_equal(job_run(&held, &number, &second), -ETIMEDOUT);
	job_forget(&second);
	for (int i = 0; i < 2; i++)
		sem_post(&gate);
	for (int i = 0; i < 2; i++)
		sem_wait(&discarded);
	assert_true(!job_is_running(&first) && !first);
	assert_int_equal(number, 6);
}

TEST(a_job_that_ends_at_its_deadline_is_returned_or_discarded)
{
	for (uint64_t usec = 0; usec < 500; usec++) {
		const struct job_type type = { double_it, discard, sizeof(int), usec % 50 };
		struct job *overdue = NULL;
		int number = 1;

		if (job_run(&type, &number, &overdue) < 0)
			sem_wait(&discarded);
		assert_int_equal(number, overdue ? 1 : 2);
		assert_false(job_is_running(&overdue));
	}
	assert_int_equal(sem_trywait(&discarded), -1);
}

TEST(a_job_that_nobody_waits_for_keeps_its_result_until_it_is_forgotten)
{
	int *number = malloc(sizeof(*number));
	struct job *job;

	*number = 4;
	job = job_start(&held, number);
	assert_null(job_result(job));
	sem_post(&gate);
	while (!job_result(job))
		usleep(USEC_PER_MSEC);
	assert_int_equal(*(int *)job_result(job), 8);
	assert_int_equal(sem_trywait(&discarded), -1);
	job_forget(&job);
	sem_wait(&discarded);
}

static void see_whether_blocked(void *number)
{
	sigset_t blocked;

	pthread_sigmask(SIG_BLOCK, NULL, &blocked);
	*(int *)number = sigismember(&blocked, *(int *)number);
}

TEST(signals_are_left_to_the_main_thread)
{
	const struct job_type type = { see_whether_blocked, NULL, sizeof(int), 60 * USEC_PER_SEC };
	int there = SIGHUP, here = SIGHUP;

	assert_int_equal(job_run(&type, &there, &(struct job *){ NULL }), 0);
	see_whether_blocked(&here);
	assert_true(there == 1 && here == 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_job_that_hangs_holds_up_no_other),
		cmocka_unit_test(a_job_that_ends_at_its_deadline_is_returned_or_discarded),
		cmocka_unit_test(
			a_job_that_nobody_waits_for_keeps_its_result_until_it_is_forgotten),
		cmocka_unit_test(signals_are_left_to_the_main_thread),
	};

	sem_init(&gate, 0, 0);
	sem_init(&discarded, 0, 0);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
