/* Loans by color with rate = auto, against model servers. */
#include "tests/unit/slo_model.h"

#define ANY_LOAD 1e6

/* With 300 MiB of data on a disk of 10 ms, it does 400 requests a second without any cache. */
static struct server server(double load, double slo)
{
	return (struct server){ .data_mib = 300, .load = load, .slo = slo, .cpu_sec = 1e-4 };
}

static const struct container_plan *plan_of(const struct site *site, size_t i)
{
	return &site->plan.containers[i];
}

static int seconds_to_satisfy(struct site *site, size_t i)
{
	int seconds = 1;

	while (site_run(site, 1, i) == 0 && seconds < 100)
		seconds++;
	return seconds;
}

TEST(a_red_server_gets_the_cache_that_it_needs_about_as_fast_as_it_can_fetch_it)
{
	struct site site;
	double held_mib;

	site_start(&site, 300, 0.01, 0);
	site_add(&site, 100, server(50, 1200));
	site_add(&site, 100, server(50, 1200));
	site_run(&site, 20, 0);
	held_mib = site.servers[0].cache_mib;
	site.servers[0].load = ANY_LOAD;
	/* It needs 203 MiB, and fetches 25 MiB a second. */
	assert_in_range(seconds_to_satisfy(&site, 0), 1, (203 - held_mib) / 25 + 6);
	assert_near(site_run(&site, 120, 0), 1, 0);
	assert_int_equal(site.containers[1].color, COLOR_GREEN);
	assert_int_equal(plan_of(&site, 0)->color.outlook, OUTLOOK_GRANTED);
	assert_near(plan_of(&site, 0)->color.needed_bytes, 215 * MIB, 0.05);
	site_free(&site);
}

TEST(cache_that_is_promised_and_not_yet_fetched_serves_another_meanwhile)
{
	struct site site;

	/* The first needs nearly all that the third can spare, and fetches 2.5 MiB a second. */
	site_start(&site, 480, 0.1, 0);
	site_add(&site, 100, server(1, 260));
	site_add(&site, 100, server(1, 5000));
	site_add(&site, 100, server(1, 260));
	site_run(&site, 20, 0);
	site.servers[0].load = site.servers[1].load = ANY_LOAD;
	site_run(&site, 10, 0);
	assert_int_equal(plan_of(&site, 0)->color.outlook, OUTLOOK_GRANTED);
	assert_int_equal(plan_of(&site, 1)->color.outlook, OUTLOOK_OUT_OF_REACH);
	/* Each is entitled to 150 MiB, and the third keeps 16. */
	assert_true(plan_of(&site, 0)->color.needed_bytes + plan_of(&site, 1)->target_bytes >
		    440 * MIB);
	site_run(&site, 60, 0);
	assert_near(site_run(&site, 60, 0), 1, 0);
	site_free(&site);
}

TEST(a_red_server_gets_the_disk_time_that_it_needs_and_keeps_it)
{
	for (int shares_bytes = 0; shares_bytes < 2; shares_bytes++) {
		struct site site;

		site_start(&site, 40, 0.001, 1000);
		site.shares_bytes = shares_bytes;
		site_add(&site, 100, server(ANY_LOAD, 680));
		site_add(&site, 100, server(ANY_LOAD, 150));
		assert_in_range(seconds_to_satisfy(&site, 0), 2, 10);
		assert_near(site_run(&site, 120, 0), 1, 0);
		assert_near(site_run(&site, 120, 1), 1, 0);
		site_free(&site);
	}
}

TEST(a_server_that_is_short_of_cpu_or_waits_for_a_lock_gets_nothing)
{
	for (int is_lock = 0; is_lock < 2; is_lock++) {
		struct server slow = server(ANY_LOAD, 200);
		struct site site;

		*(is_lock ? &slow.lock_sec : &slow.cpu_sec) = 0.05;
		site_start(&site, 300, 0.001, 0);
		site_add(&site, 100, slow);
		site_add(&site, 100, server(50, 1200));
		for (int second = 0; second < 30; second++) {
			site_tick(&site);
			assert_true(plan_of(&site, 0)->color.loan_bytes <= 0);
		}
		assert_int_equal(plan_of(&site, 0)->color.outlook,
				 is_lock ? OUTLOOK_LOCK_BOUND : OUTLOOK_CPU_BOUND);
		site_free(&site);
	}
}

TEST(a_loan_that_does_not_help_is_taken_back_for_ever_longer)
{
	double lent_sec[2] = {}, barred_sec = 0;
	struct site site;

	site_start(&site, 300, 0.01, 0);
	site_add(&site, 100, server(ANY_LOAD, 1200));
	site_add(&site, 100, server(50, 1200));
	site.servers[0].fixed_usage = 1.5;
	for (int second = 0; second < 1000; second++) {
		site_tick(&site);
		lent_sec[second >= 200] += plan_of(&site, 0)->color.loan_bytes > 0;
		barred_sec += plan_of(&site, 0)->color.outlook == OUTLOOK_NO_EFFECT;
	}
	assert_in_range(barred_sec, 900, 1000);
	assert_in_range(lent_sec[0], 5, 60);
	assert_in_range(lent_sec[1], 1, lent_sec[0]);
	site_free(&site);
}

TEST(a_liar_turns_no_honest_server_red)
{
	for (int round = 0; round < 24; round++) {
		struct server liar = server(ANY_LOAD, 1);
		struct site site;

		liar.lies = round % 3 == 0;
		liar.fixed_usage = round % 3 == 1 ? 1.1 : 50;
		site_start(&site, 450, 0.01, round & 4 ? 900 : 0);
		site.shares_bytes = round & 8;
		site.now.overload = round / 3 % 2 ? OVERLOAD_MOST : OVERLOAD_FAIR;
		site_add(&site, 100, liar);
		/* One is a little within its SLO at its entitlement, and one is well within. */
		site_add(&site, 100, server(ANY_LOAD, site.ios ? 480 : 620));
		site_add(&site, 100, server(250, 1000));
		for (int second = 0; second < 600; second++) {
			site_tick(&site);
			if (site.containers[1].color == COLOR_RED ||
			    site.containers[2].color == COLOR_RED)
				fail_msg("round %d, second %d", round, second);
		}
		site_free(&site);
	}
}

TEST(a_liar_takes_no_loan_from_a_server_that_meets_its_slo_with_it)
{
	for (int round = 0; round < 8; round++) {
		struct server *liar;
		struct site site;

		site_start(&site, 700, 0.01, 0);
		site.now.overload = round & 4 ? OVERLOAD_MOST : OVERLOAD_FAIR;
		site_add(&site, 400, server(ANY_LOAD, 1));
		site_add(&site, 100, server(ANY_LOAD, 800));
		site_add(&site, 200, server(50, 1200));
		liar = &site.servers[0];
		liar->data_mib = 1200;
		liar->is_colorless = true;
		liar->fixed_usage = round % 4 == 0 ? 1.05 : 0.95;
		liar->is_blind = round % 4 > 1;
		site_run(&site, 60, 1);
		assert_true(plan_of(&site, 1)->color.loan_bytes > 0);
		liar->is_colorless = false;
		liar->lies = true;
		site_tick(&site);
		for (int second = 0; second < 600; second++) {
			liar->lies = round % 4 == 2 || (round % 4 == 3 && second % 8 < 4);
			if (site_run(&site, 1, 1) == 0)
				fail_msg("round %d, second %d", round, second);
		}
		site_free(&site);
	}
}

TEST(weight_that_a_lender_does_not_use_is_not_lent_at_a_bystanders_cost)
{
	struct site site;

	site_start(&site, 60, 0.001, 1000);
	site_add(&site, 100, server(ANY_LOAD, 600));
	site_add(&site, 100, server(ANY_LOAD, 1));
	site_add(&site, 100, server(40, 1000));
	site.servers[1].is_colorless = true;
	site_run(&site, 60, 0);
	assert_near(site.servers[1].rate, site.servers[0].rate, 0.05);
	site_free(&site);
}

TEST(a_loan_outlasts_the_pressure_and_a_fixed_rate_ends_the_outlook)
{
	struct site site;

	site_start(&site, 300, 0.01, 0);
	site_add(&site, 100, server(ANY_LOAD, 1200));
	site_add(&site, 100, server(50, 1200));
	site_run(&site, 30, 0);
	site.pool_mib = 380;
	site_tick(&site);
	assert_false(site.plan.pools[0].pressure);
	assert_true(plan_of(&site, 0)->color.loan_bytes > 0);

	site.now.color_is_auto = false;
	site_tick(&site);
	assert_int_equal(plan_of(&site, 0)->color.outlook, OUTLOOK_NONE);
	site_free(&site);
}

TEST(a_lender_with_a_color_alone_finds_its_working_set_and_stays_there)
{
	struct site site;

	site_start(&site, 300, 0.01, 0);
	site_add(&site, 100, server(ANY_LOAD, 950));
	site_add(&site, 100, server(ANY_LOAD, 520));
	site.servers[0].is_blind = site.servers[1].is_blind = true;
	site_run(&site, 60, 1);
	assert_true(site_run(&site, 600, 1) > 0.98);
	assert_true(site_run(&site, 600, 0) > 0.95);
	site_free(&site);
}

static void add_three_that_miss(struct site *site, enum overload overload)
{
	site_start(site, 320, 0.01, 0);
	site->now.overload = overload;
	for (size_t i = 0; i < 3; i++)
		site_add(site, 100, server(ANY_LOAD, i == 1 ? 750 : 3000));
}

TEST(under_overload_fair_keeps_entitlements_and_most_meets_what_it_can)
{
	struct site site;

	add_three_that_miss(&site, OVERLOAD_FAIR);
	assert_near(site_run(&site, 60, 1), 0, 0);
	for (size_t i = 0; i < 3; i++)
		assert_int_equal(plan_of(&site, i)->target_bytes,
				 plan_of(&site, i)->entitlement_bytes);
	site_free(&site);

	add_three_that_miss(&site, OVERLOAD_MOST);
	site.containers[2].cache_min_bytes = 90 * MIB;
	assert_in_range(seconds_to_satisfy(&site, 1), 2, 10);
	assert_near(site_run(&site, 600, 1), 1, 0);
	assert_true(plan_of(&site, 0)->target_bytes < 70 * MIB);
	assert_true(plan_of(&site, 2)->target_bytes >= 90 * MIB);
	site_free(&site);
}

TEST(the_heavier_of_two_wins_and_they_do_not_take_turns)
{
	for (int shares_disk = 0; shares_disk < 2; shares_disk++) {
		struct site site;

		site_start(&site, shares_disk ? 40 : 300, shares_disk ? 0.001 : 0.01,
			   1000 * shares_disk);
		site.now.overload = OVERLOAD_MOST;
		site_add(&site, 100, server(ANY_LOAD, shares_disk ? 640 : 900));
		site_add(&site, 120, server(ANY_LOAD, shares_disk ? 660 : 1000));
		site_run(&site, 15, 1);
		assert_near(site_run(&site, 600, 1), 1, 0);
		site_free(&site);
	}
}

TEST(those_that_gave_way_do_not_take_their_weight_back_on_a_noisy_forecast)
{
	static const double weights[] = { 140, 100, 80, 80 }, loads[] = { 153, 93, 82, 153 },
			    slos[] = { 110, 98, 86, 86 };
	unsigned int returns = 0;
	struct site site;

	site_start(&site, 192, 0.002, 148);
	site.shares_bytes = true;
	site.now.overload = OVERLOAD_MOST;
	for (size_t i = 0; i < ARRAY_SIZE(weights); i++)
		site_add(&site, (unsigned int)weights[i],
			 (struct server){ .data_mib = 128,
					  .load = loads[i],
					  .slo = slos[i],
					  .cpu_sec = 0.002 });
	site_run(&site, 15, 0);
	for (int second = 0; second < 100; second++) {
		site_tick(&site);
		returns += plan_of(&site, 2)->disk_weight >= 80 ||
			   plan_of(&site, 3)->disk_weight >= 80;
	}
	assert_in_range(returns, 0, 3);
	site_free(&site);
}

TEST(a_server_that_lent_during_a_spike_gets_its_weight_back)
{
	struct site site;

	site_start(&site, 40, 0.001, 1000);
	site.now.overload = OVERLOAD_MOST;
	site_add(&site, 100, server(ANY_LOAD, 2000));
	site_add(&site, 100, server(ANY_LOAD, 820));
	site_run(&site, 20, 1);
	assert_in_range(plan_of(&site, 0)->disk_weight, 25, 35);
	site.servers[0].slo = 490;
	site_run(&site, 15, 0);
	assert_near(site_run(&site, 60, 0), 1, 0);
	site_free(&site);
}

static void shuffle(struct site *site, uint64_t *seed)
{
	struct server *one = &site->servers[random_between(seed, 0, SERVERS_MAX - 1)];

	one->load = (double)random_between(seed, 0, 3000);
	one->slo = (double)random_between(seed, 1, 2000);
	one->is_blind = random_between(seed, 0, 3) == 0;
	one->is_colorless = random_between(seed, 0, 5) == 0;
}

static void check_bounds(const struct site *site)
{
	double loan_bytes = 0, loan_weight = 0;

	for (size_t i = 0; i < site->now.n_containers; i++) {
		const struct container_sample *container = &site->containers[i];
		const struct container_plan *plan = plan_of(site, i);
		uint64_t own_bytes = plan->utility.allotted_bytes,
			 least_bytes = MAX(container->cache_min_bytes, 16 * MIB);
		double least_weight = container->weight / 4.0;

		if (container->color == COLOR_RED) {
			bool may_lend = site->now.overload == OVERLOAD_MOST;

			least_bytes = MAX(least_bytes,
					  may_lend ? plan->entitlement_bytes / 2 : own_bytes);
			least_weight = container->weight / (may_lend ? 4.0 : 1.0);
		}
		assert_true(plan->target_bytes + 1 >= MIN(least_bytes, own_bytes));
		assert_true(plan->target_bytes <= container->cache_max_bytes);
		assert_true(site->plan.flows[i].weight > least_weight - 1e-6);
		assert_true(site->plan.flows[i].weight < 4.0 * container->weight + 1e-6);
		if (container->color == COLOR_NONE)
			assert_true(plan->color.loan_bytes == 0 && plan->color.loan_weight == 0);
		loan_bytes += plan->color.loan_bytes;
		loan_weight += plan->color.loan_weight;
	}
	assert_true(loan_bytes <= 0 && loan_bytes >= -SERVERS_MAX);
	assert_float_equal(loan_weight, 0, 1e-3);
}

TEST(loans_balance_and_keep_their_bounds_whatever_the_loads_do)
{
	uint64_t seed = 19;

	for (int round = 0; round < 40; round++) {
		struct site site;

		site_start(&site, (double)random_between(&seed, 100, 900), 0.005,
			   1500 * (round % 2));
		site.shares_bytes = round & 2;
		site.now.overload = round & 4 ? OVERLOAD_MOST : OVERLOAD_FAIR;
		for (uint64_t n = random_between(&seed, 1, SERVERS_MAX); n > 0; n--)
			site_add(&site, (unsigned int)random_between(&seed, 4, 900),
				 server(500, 700));
		site.containers[0].cache_min_bytes = random_between(&seed, 0, 60) * MIB;
		site.containers[1].cache_max_bytes = random_between(&seed, 60, 200) * MIB;
		for (int second = 0; second < 100; second++) {
			shuffle(&site, &seed);
			site_tick(&site);
			check_bounds(&site);
		}
		site_free(&site);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(
			a_red_server_gets_the_cache_that_it_needs_about_as_fast_as_it_can_fetch_it),
		cmocka_unit_test(
			cache_that_is_promised_and_not_yet_fetched_serves_another_meanwhile),
		cmocka_unit_test(a_red_server_gets_the_disk_time_that_it_needs_and_keeps_it),
		cmocka_unit_test(a_server_that_is_short_of_cpu_or_waits_for_a_lock_gets_nothing),
		cmocka_unit_test(a_loan_that_does_not_help_is_taken_back_for_ever_longer),
		cmocka_unit_test(a_liar_turns_no_honest_server_red),
		cmocka_unit_test(a_liar_takes_no_loan_from_a_server_that_meets_its_slo_with_it),
		cmocka_unit_test(
			weight_that_a_lender_does_not_use_is_not_lent_at_a_bystanders_cost),
		cmocka_unit_test(a_loan_outlasts_the_pressure_and_a_fixed_rate_ends_the_outlook),
		cmocka_unit_test(a_lender_with_a_color_alone_finds_its_working_set_and_stays_there),
		cmocka_unit_test(under_overload_fair_keeps_entitlements_and_most_meets_what_it_can),
		cmocka_unit_test(the_heavier_of_two_wins_and_they_do_not_take_turns),
		cmocka_unit_test(
			those_that_gave_way_do_not_take_their_weight_back_on_a_noisy_forecast),
		cmocka_unit_test(a_server_that_lent_during_a_spike_gets_its_weight_back),
		cmocka_unit_test(loans_balance_and_keep_their_bounds_whatever_the_loads_do),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
