/* Whether a database's clients wait, when most of its connections are idle. */
#include "probes/kinds/shared/clients.h"
#include "tests/unit/check.h"
#include "tests/unit/random.h"

#define CONNECTIONS 100
#define SECONDS 1000

/*
 * Beside the workers, each other connection has a statement at the disk with that chance. A slow
 * one lasts through all looks of a sample.
 */
static int seconds_waiting(unsigned int workers, uint64_t percent, bool are_slow)
{
	struct looks looks = {};
	uint64_t seed = 19;
	int seconds = 0;

	for (int second = 0; second < SECONDS; second++) {
		struct sample sample = {};
		struct clients clients;
		uint64_t first_seed = seed;

		looks_start(&looks);
		do {
			seed = are_slow ? first_seed : seed;
			clients = (struct clients){ CONNECTIONS, workers, 0 };
			for (unsigned int i = workers; i < CONNECTIONS; i++)
				clients.running += random_between(&seed, 1, 100) <= percent;
			clients.reading = clients.running;
		} while (looks_add(&looks, clients) && looks.count < LOOKS_MAX);
		looks_judge(&looks, &sample);
		seconds += sample.waiting;
	}
	return seconds;
}

TEST(workers_that_never_rest_are_waiting_work)
{
	assert_int_equal(seconds_waiting(3, 0, false), SECONDS - 7);
	assert_in_range(seconds_waiting(8, 1, false), 0.95 * SECONDS, SECONDS);
}

TEST(as_many_requests_that_come_at_their_own_pace_are_not)
{
	assert_int_equal(seconds_waiting(0, 3, false), 0);
	assert_int_equal(seconds_waiting(0, 6, false), 0);
	assert_in_range(seconds_waiting(0, 8, false), 0, 0.025 * SECONDS);
	assert_in_range(seconds_waiting(0, 4, true), 0, 0.05 * SECONDS);
}

TEST(one_burst_is_no_queue_and_a_lasting_queue_takes_one_look)
{
	const struct clients burst = { 8, 5, 1 }, calm = { 8, 0, 0 };
	struct sample sample = {};
	struct looks looks = {};

	assert_true(looks_add(&looks, burst));
	assert_false(looks_add(&looks, calm));
	looks_judge(&looks, &sample);
	assert_true(sample.in_service == 0 && !sample.waiting);

	looks_start(&looks);
	while (looks.count < LOOKS_MAX)
		assert_true(looks_add(&looks, burst));
	looks_judge(&looks, &sample);
	assert_near(sample.in_service, 4, 0);
	looks_start(&looks);
	assert_false(looks_add(&looks, burst));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(workers_that_never_rest_are_waiting_work),
		cmocka_unit_test(as_many_requests_that_come_at_their_own_pace_are_not),
		cmocka_unit_test(one_burst_is_no_queue_and_a_lasting_queue_takes_one_look),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
