/* What a lender learns when it turns red. */
#include "tests/unit/color_model.h"

TEST(a_lender_that_turns_red_is_repaid_and_stops_short_next_time)
{
	struct world world;
	int red_ticks = 0;

	start(&world, 2, (enum color[]){ COLOR_GREEN, COLOR_RED });
	world.needs_mib[0] = 400;
	for (int i = 0; i < 300; i++) {
		tick(&world);
		red_ticks += world.containers[0].color == COLOR_RED;
	}
	/* Each is brief, so it takes the second to blame the size. */
	assert_int_equal(red_ticks, 2);
	assert_near(world.plan.containers[0].color.working_set_bytes, 400 * MIB, 0.02);
	assert_in_range(target_mib(&world, 0), 400, 470);

	/* At a tenth of the load it needs less, and what it needed before is no bound. */
	world.containers[0].app_bytes_per_sec /= 10;
	world.needs_mib[0] = 100;
	run(&world, 300);
	assert_in_range(target_mib(&world, 0), 100, 125);
	world_free(&world);
}

static void turn_red(struct world *world, size_t index, int ticks)
{
	world->containers[index].color = COLOR_RED;
	run(world, ticks);
	world->containers[index].color = COLOR_GREEN;
}

TEST(a_lasting_red_ends_the_lending_and_passing_ones_do_not)
{
	struct world world;
	double floor_mib;

	start(&world, 2, (enum color[]){ COLOR_GREEN, COLOR_RED });
	for (int i = 0; i < 4; i++) {
		run(&world, 30);
		turn_red(&world, 0, 2);
		assert_int_equal(world.plan.containers[0].color.floor_bytes, 0);
	}
	run(&world, 30);
	floor_mib = target_mib(&world, 0) * 1.15;
	assert_true(floor_mib < 250);

	turn_red(&world, 0, 4);
	for (int i = 0; i < 5; i++) {
		run(&world, 40);
		assert_near(target_mib(&world, 0), floor_mib, 0.001);
		turn_red(&world, 0, 2);
	}
	world_free(&world);
}

TEST(a_size_that_it_does_without_is_forgotten_ever_more_slowly)
{
	struct world world;

	start(&world, 2, (enum color[]){ COLOR_GREEN, COLOR_NONE });
	for (int wait = 4; wait <= 32; wait *= 2) {
		tick(&world);
		turn_red(&world, 0, 10);
		run(&world, wait - 1);
		assert_true(world.plan.containers[0].color.floor_bytes > 0);
		tick(&world);
		assert_int_equal(world.plan.containers[0].color.floor_bytes, 0);
	}

	/* A lull does not count. */
	turn_red(&world, 0, 10);
	world.containers[0].app_bytes_per_sec /= 10;
	run(&world, 200);
	world.containers[0].app_bytes_per_sec *= 10;
	run(&world, 5);
	assert_true(world.plan.containers[0].color.floor_bytes > 0);
	world_free(&world);
}

TEST(a_red_that_follows_an_unknown_color_proves_no_earlier_one)
{
	struct world world;

	start(&world, 2, (enum color[]){ COLOR_GREEN, COLOR_RED });
	run(&world, 10);
	turn_red(&world, 0, 2);
	run(&world, 30);
	world.containers[0].color = COLOR_UNKNOWN;
	tick(&world);
	turn_red(&world, 0, 10);
	assert_int_equal(world.plan.containers[0].color.floor_bytes, 0);

	/* But one that only an unknown color interrupts proves its own. */
	tick(&world);
	turn_red(&world, 0, 2);
	world.containers[0].color = COLOR_UNKNOWN;
	tick(&world);
	turn_red(&world, 0, 4);
	assert_true(world.plan.containers[0].color.floor_bytes > 0);
	world_free(&world);
}

TEST(a_working_set_stays_with_its_container_when_another_leaves)
{
	struct world world;

	start(&world, 2, (enum color[]){ COLOR_GREEN, COLOR_GREEN });
	tick(&world);
	turn_red(&world, 1, 10);
	world.containers[0] = world.containers[1];
	world.containers[1].id++;
	tick(&world);
	assert_near(world.plan.containers[0].color.floor_bytes, 750 * MIB * 1.15, 0.001);
	assert_int_equal(world.plan.containers[1].color.floor_bytes, 0);
	world_free(&world);
}

/* In that many ticks, as a lender that is red with less disk weight than it needs. */
static int count_reds(unsigned int needs, unsigned int borrowers_weight, int ticks)
{
	struct world world;
	int red_ticks = 0;

	start(&world, 2, (enum color[]){ COLOR_GREEN, COLOR_RED });
	world.containers[0].paced = true;
	world.containers[1].stalled = 1;
	world.containers[1].weight = borrowers_weight;
	world.containers[1].cache_max_bytes = 750 * MIB;
	while (ticks-- > 0) {
		tick(&world);
		world.containers[0].color =
			world.plan.containers[0].disk_weight < needs ? COLOR_RED : COLOR_GREEN;
		red_ticks += world.containers[0].color == COLOR_RED;
	}
	world_free(&world);
	return red_ticks;
}

TEST(a_lender_of_weight_stops_at_its_first_red_or_tries_ever_more_rarely)
{
	assert_int_equal(count_reds(30, 100, 200), 1);
	assert_in_range(count_reds(93, 400, 1000), 1, 9);
}

TEST(the_load_of_a_working_set_is_its_peak_while_red)
{
	struct world world;

	start(&world, 2, (enum color[]){ COLOR_GREEN, COLOR_GREEN });
	run(&world, 5);
	world.containers[0].color = COLOR_RED;
	world.containers[0].app_bytes_per_sec *= 10;
	run(&world, 10);

	/* It holds down to half of that load. */
	world.containers[0].app_bytes_per_sec = 1010 * MIB;
	run(&world, 30);
	assert_true(world.plan.containers[0].color.floor_bytes > 0);
	world.containers[0].app_bytes_per_sec = 990 * MIB;
	run(&world, 30);
	assert_int_equal(world.plan.containers[0].color.floor_bytes, 0);
	world_free(&world);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_lender_that_turns_red_is_repaid_and_stops_short_next_time),
		cmocka_unit_test(a_lasting_red_ends_the_lending_and_passing_ones_do_not),
		cmocka_unit_test(a_size_that_it_does_without_is_forgotten_ever_more_slowly),
		cmocka_unit_test(a_red_that_follows_an_unknown_color_proves_no_earlier_one),
		cmocka_unit_test(a_working_set_stays_with_its_container_when_another_leaves),
		cmocka_unit_test(
			a_lender_of_weight_stops_at_its_first_red_or_tries_ever_more_rarely),
		cmocka_unit_test(the_load_of_a_working_set_is_its_peak_while_red),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
