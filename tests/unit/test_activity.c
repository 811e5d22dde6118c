/* From looks at a server's connections to the part of its statements that were slow. */
#include "probes/formats/activity.h"
#include "tests/unit/check.h"
#include "tests/unit/random.h"

#define GAP_USEC 250000
#define LOOKS 400
#define SECONDS (LOOKS * GAP_USEC / 1e6)

static const struct slo slo = { .terms = { { SLO_PERCENTILE, 95, 50e3 } }, .n_terms = 1 };

static double slow_part(const struct activity *activity, double completed, double total_usec)
{
	struct sample sample = { .slo = &slo, .completed = completed };

	activity_estimate(activity, total_usec, &sample);
	assert_true(sample.timed >= completed * 0.99);
	return sample.over[0] / sample.timed;
}

TEST(idle_connections_are_a_fair_sample)
{
	struct activity activity = { .quick.slo = &slo };

	for (int i = 0; i < 100; i++)
		activity_add_ended(&activity, i < 10 ? 60e3 : 1e3, GAP_USEC);
	assert_near(slow_part(&activity, 300, 3 * (10 * 60e3 + 90 * 1e3)), 0.1, 0.01);
}

TEST(one_slow_statement_stands_for_no_more_than_its_connection_had_time_for)
{
	struct activity activity = { .quick.slo = &slo };

	activity_add_ended(&activity, 200e3, GAP_USEC);
	activity_add_ended(&activity, 100, GAP_USEC);
	assert_true(slow_part(&activity, 1000, 300e3) < 0.002);
}

TEST(clients_that_are_never_idle_are_judged_by_the_ages_of_their_statements)
{
	uint64_t seed = 1;

	for (int round = 0; round < 50; round++) {
		struct activity activity = { .quick.slo = &slo };
		uint64_t usec = random_between(&seed, 1000, 400000);
		double part;

		for (int look = 0; look < LOOKS; look++)
			activity_add_running(&activity, (double)random_between(&seed, 0, usec),
					     GAP_USEC);
		part = slow_part(&activity, SECONDS * 1e6 / (double)usec, SECONDS * 1e6);
		assert_true(usec > 50000 ? part > 0.99 : part == 0);
	}
}

TEST(a_long_transaction_of_quick_statements_is_not_slow)
{
	struct activity activity = { .quick.slo = &slo, .has_long_transactions = true };

	activity_add_running(&activity, 2e3, GAP_USEC);
	assert_true(slow_part(&activity, 10, 10 * 200e3) == 0);
}

TEST(a_server_that_hangs_is_slow)
{
	struct activity activity = { .quick.slo = &slo };

	activity_add_running(&activity, 30e6, GAP_USEC);
	assert_true(slow_part(&activity, 0, 0) == 1);
}

TEST(slow_statements_beyond_the_list_still_count)
{
	struct activity activity = { .quick.slo = &slo };

	for (int i = 0; i < 8 * ACTIVITY_SLOW_MAX; i++)
		activity_add_ended(&activity, i % 2 ? 60e3 : 1e3, GAP_USEC);
	assert_near(slow_part(&activity, 8 * ACTIVITY_SLOW_MAX, 4 * ACTIVITY_SLOW_MAX * 61e3), 0.5,
		    0.01);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(idle_connections_are_a_fair_sample),
		cmocka_unit_test(
			one_slow_statement_stands_for_no_more_than_its_connection_had_time_for),
		cmocka_unit_test(
			clients_that_are_never_idle_are_judged_by_the_ages_of_their_statements),
		cmocka_unit_test(a_long_transaction_of_quick_statements_is_not_slow),
		cmocka_unit_test(a_server_that_hangs_is_slow),
		cmocka_unit_test(slow_statements_beyond_the_list_still_count),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
