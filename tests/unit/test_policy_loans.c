/* Loans of cache and of disk weight by color. */
#include "tests/unit/color_model.h"
#include "tests/unit/random.h"

TEST(the_four_cases_move_two_percent_a_second)
{
	static const struct {
		enum color colors[3];
		double mib[3];
	} cases[] = {
		{ { COLOR_GREEN, COLOR_GREEN, COLOR_GREEN }, { 500, 500, 500 } },
		{ { COLOR_GREEN, COLOR_GREEN, COLOR_YELLOW }, { 490, 490, 520 } },
		{ { COLOR_GREEN, COLOR_GREEN, COLOR_RED }, { 490, 490, 520 } },
		{ { COLOR_GREEN, COLOR_YELLOW, COLOR_RED }, { 490, 500, 510 } },
		{ { COLOR_NONE, COLOR_YELLOW, COLOR_RED }, { 500, 490, 510 } },
		{ { COLOR_UNKNOWN, COLOR_GREEN, COLOR_NONE }, { 500, 500, 500 } },
		{ { COLOR_RED, COLOR_RED, COLOR_UNKNOWN }, { 500, 500, 500 } },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct world world;

		start(&world, 3, cases[i].colors);
		tick(&world);
		for (size_t container = 0; container < 3; container++)
			assert_near(target_mib(&world, container), cases[i].mib[container], 1e-4);
		world_free(&world);
	}
}

TEST(rate_and_period_are_the_nodes_and_nothing_moves_without_pressure)
{
	struct world world;

	start(&world, 2, (enum color[]){ COLOR_GREEN, COLOR_RED });
	world.now.color_rate = 0.1;
	world.now.color_period_sec = 5;
	run(&world, 4);
	assert_near(target_mib(&world, 0), 750, 1e-4);
	tick(&world);
	assert_near(target_mib(&world, 0), 675, 1e-4);

	world.data_mib[0] = world.data_mib[1] = 600;
	run(&world, 100);
	assert_true(world.plan.containers[0].color.loan_bytes == 0);
	world_free(&world);
}

TEST(a_rate_of_zero_ends_the_loans)
{
	struct world world;

	start(&world, 2, (enum color[]){ COLOR_GREEN, COLOR_RED });
	world.containers[0].paced = true;
	world.containers[1].stalled = 1;
	run(&world, 30);
	assert_true(target_mib(&world, 0) < 500 && world.plan.containers[0].disk_weight < 70);
	world.now.color_rate = 0;
	tick(&world);
	assert_near(target_mib(&world, 0), 750, 1e-4);
	assert_int_equal(world.plan.containers[0].disk_weight, 100);
	world_free(&world);
}

TEST(a_borrower_whose_cache_has_gone_repays_at_the_rate)
{
	struct world world;
	double loan_bytes;

	start(&world, 2, (enum color[]){ COLOR_GREEN, COLOR_RED });
	run(&world, 100);
	loan_bytes = world.plan.containers[1].color.loan_bytes;
	assert_true(loan_bytes > 500 * MIB);
	world.data_mib[1] = 10;
	run(&world, 36);
	assert_near(world.plan.containers[1].color.loan_bytes, loan_bytes / 2, 0.1);
	world_free(&world);
}

TEST(a_lender_that_does_not_wait_for_the_disk_keeps_its_weight)
{
	struct world world;

	start(&world, 2, (enum color[]){ COLOR_GREEN, COLOR_RED });
	world.containers[1].stalled = 1;
	world.containers[1].paced = true;
	run(&world, 100);
	assert_int_equal(world.plan.containers[0].disk_weight, 100);
	world_free(&world);
}

TEST(a_red_container_that_cache_does_not_help_stops_receiving)
{
	struct world world;

	start(&world, 3, (enum color[]){ COLOR_GREEN, COLOR_GREEN, COLOR_RED });
	world.data_mib[2] = 0;
	world.containers[2].disk_bytes_per_sec = world.containers[2].app_bytes_per_sec;
	run(&world, 300);
	assert_true(world.plan.containers[2].color.misses_no_less);
	assert_in_range(target_mib(&world, 2), 600, 900);
	world_free(&world);
}

TEST(disk_weight_is_lent_too_while_the_disk_is_short)
{
	struct world world;

	start(&world, 3, (enum color[]){ COLOR_GREEN, COLOR_NONE, COLOR_RED });
	world.containers[2].stalled = 1;
	run(&world, 100);
	assert_int_equal(world.plan.containers[2].disk_weight, 100);

	world.containers[0].paced = true;
	run(&world, 100);
	assert_int_equal(world.plan.containers[0].disk_weight, 25);
	assert_int_equal(world.plan.containers[1].disk_weight, 100);
	assert_int_equal(world.plan.containers[2].disk_weight, 175);

	world.containers[0].color = COLOR_RED;
	run(&world, 100);
	assert_int_equal(world.plan.containers[0].disk_weight, 100);
	world_free(&world);
}

static void make_random_world(struct world *world, uint64_t *seed)
{
	start(world, 0, NULL);
	for (uint64_t n = random_between(seed, 2, CONTAINERS_MAX); n > 0; n--) {
		struct container_sample *container = &world->containers[world->now.n_containers];

		add(world, (enum color)random_between(seed, COLOR_NONE, COLOR_UNKNOWN));
		container->weight = random_between(seed, 1, 1000);
		if (random_between(seed, 0, 3) == 0)
			container->cache_min_bytes = random_between(seed, 0, 150 * MIB);
		if (random_between(seed, 0, 3) == 0)
			container->cache_max_bytes = random_between(seed, 150 * MIB, 900 * MIB);
	}
}

static void change_colors(struct world *world, uint64_t *seed)
{
	for (size_t i = 0; i < world->now.n_containers; i++)
		if (random_between(seed, 0, 15) == 0)
			world->containers[i].color =
				(enum color)random_between(seed, COLOR_NONE, COLOR_UNKNOWN);
}

TEST(weight_is_lent_on_each_disk_apart)
{
	struct disk_sample disks[] = { { .device = 1 }, { .device = 2 } };
	/* The red one shares the first disk with the green one, which also uses the second. */
	struct flow_sample flows[] = {
		{ .device = 1, .container = 0, .traffic.of[READ_BYTES] = MIB },
		{ .device = 1, .container = 2, .traffic.of[READ_BYTES] = MIB },
		{ .device = 2, .container = 0, .traffic.of[READ_BYTES] = 2 * MIB },
		{ .device = 2, .container = 1, .traffic.of[READ_BYTES] = MIB },
	};
	struct world world;

	start(&world, 3, (enum color[]){ COLOR_GREEN, COLOR_NONE, COLOR_RED });
	world.containers[0].paced = true;
	world.containers[2].stalled = 1;
	world.now.disks = disks;
	world.now.n_disks = ARRAY_SIZE(disks);
	world.now.flows = flows;
	world.now.n_flows = ARRAY_SIZE(flows);
	for (int i = 0; i < 100; i++)
		next_plan(&world.history, &world.now, &world.plan);
	assert_near(world.plan.flows[0].weight, 25, 0.01);
	assert_near(world.plan.flows[1].weight, 175, 0.01);
	assert_near(world.plan.flows[2].weight, 100, 0.01);
	assert_int_equal(world.plan.containers[0].disk_weight, 100);
	world_free(&world);
}

TEST(a_container_borrows_weight_only_on_the_disk_that_it_waits_for)
{
	struct disk_sample disks[] = { { .device = 1 }, { .device = 2 } };
	struct flow_sample flows[4];
	struct world world;

	for (size_t i = 0; i < ARRAY_SIZE(flows); i++)
		flows[i] = (struct flow_sample){ .device = 1 + i / 2,
						 .container = i % 2,
						 .traffic.of[READ_BYTES] = MIB };
	flows[1].device_depth = 0.9;
	flows[3].device_depth = 0.001;
	start(&world, 2, (enum color[]){ COLOR_GREEN, COLOR_RED });
	world.containers[0].paced = true;
	world.containers[1].stalled = 0.9;
	world.containers[1].request_depth = 0.901;
	world.now.disks = disks;
	world.now.n_disks = ARRAY_SIZE(disks);
	world.now.flows = flows;
	world.now.n_flows = ARRAY_SIZE(flows);
	for (int i = 0; i < 100; i++)
		next_plan(&world.history, &world.now, &world.plan);
	assert_near(world.plan.flows[1].weight, 175, 0.01);
	assert_near(world.plan.flows[3].weight, 100, 0.01);
	world_free(&world);
}

TEST(targets_fit_the_pool_and_their_bounds_whatever_the_colors_do)
{
	uint64_t seed = 5;

	for (int round = 0; round < 40; round++) {
		struct world world;

		make_random_world(&world, &seed);
		for (int i = 0; i < 150; i++) {
			uint64_t sum = 0;

			change_colors(&world, &seed);
			world.domains[0].room_bytes = random_between(&seed, 1500, 1600) * MIB;
			world.now.n_containers -= i == 100;
			tick(&world);
			for (size_t at = 0; at < world.now.n_containers; at++) {
				sum += world.plan.containers[at].target_bytes;
				assert_in_range(
					world.plan.containers[at].target_bytes,
					sub_or_zero(world.containers[at].cache_min_bytes, 1),
					world.containers[at].cache_max_bytes);
			}
			assert_true(sum <= world.plan.pools[0].pool_bytes);
		}
		world_free(&world);
	}
}

TEST(the_order_of_containers_does_not_matter)
{
	uint64_t seed = 6;

	for (int round = 0; round < 40; round++) {
		struct world world, mirror;
		size_t last;

		make_random_world(&world, &seed);
		last = world.now.n_containers - 1;
		mirror = world;
		for (size_t i = 0; i <= last; i++) {
			mirror.containers[i] = world.containers[last - i];
			mirror.containers[i].id = i + 1;
		}
		run(&world, 60);
		run(&mirror, 60);
		for (size_t i = 0; i <= last; i++)
			assert_float_equal(target_mib(&mirror, i), target_mib(&world, last - i),
					   0.01);
		world_free(&world);
		world_free(&mirror);
	}
}

TEST(steady_colors_settle_and_leave_each_busy_container_its_entitlement)
{
	uint64_t seed = 7;

	for (int round = 0; round < 40; round++) {
		double settled_mib[CONTAINERS_MAX] = {};
		struct world world;

		make_random_world(&world, &seed);
		for (int i = 0; i < 50; i++) {
			change_colors(&world, &seed);
			tick(&world);
		}
		/* What a borrower once needed, it may keep; at a lower load that is void. */
		for (size_t i = 0; i < world.now.n_containers; i++)
			world.containers[i].app_bytes_per_sec /= 4;
		run(&world, 500);
		for (size_t i = 0; i < world.now.n_containers; i++)
			settled_mib[i] = target_mib(&world, i);
		run(&world, 20);

		for (size_t i = 0; i < world.now.n_containers; i++) {
			const struct container_plan *plan = &world.plan.containers[i];

			assert_float_equal(target_mib(&world, i), settled_mib[i], 0.01);
			if (world.containers[i].color != COLOR_GREEN)
				assert_true(plan->target_bytes + KIB >= plan->entitlement_bytes);
		}
		world_free(&world);
	}
}

TEST(a_loan_does_not_take_a_home_beyond_its_pool)
{
	struct world world;

	start(&world, 3, (enum color[]){ COLOR_GREEN, COLOR_RED, COLOR_NONE });
	world.domains[world.now.n_domains++] =
		(struct domain_sample){ .is_home = true, .room_bytes = 640 * MIB };
	world.containers[1].home_domain = world.containers[2].home_domain = 1;
	run(&world, 20);
	assert_true(target_mib(&world, 1) + target_mib(&world, 2) <= 600);
	assert_near(target_mib(&world, 2), 300, 1e-4);
	world_free(&world);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_four_cases_move_two_percent_a_second),
		cmocka_unit_test(rate_and_period_are_the_nodes_and_nothing_moves_without_pressure),
		cmocka_unit_test(a_rate_of_zero_ends_the_loans),
		cmocka_unit_test(a_borrower_whose_cache_has_gone_repays_at_the_rate),
		cmocka_unit_test(a_lender_that_does_not_wait_for_the_disk_keeps_its_weight),
		cmocka_unit_test(a_red_container_that_cache_does_not_help_stops_receiving),
		cmocka_unit_test(disk_weight_is_lent_too_while_the_disk_is_short),
		cmocka_unit_test(weight_is_lent_on_each_disk_apart),
		cmocka_unit_test(a_container_borrows_weight_only_on_the_disk_that_it_waits_for),
		cmocka_unit_test(targets_fit_the_pool_and_their_bounds_whatever_the_colors_do),
		cmocka_unit_test(the_order_of_containers_does_not_matter),
		cmocka_unit_test(
			steady_colors_settle_and_leave_each_busy_container_its_entitlement),
		cmocka_unit_test(a_loan_does_not_take_a_home_beyond_its_pool),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
