/* What the disk stage does beside containers with an SLO, against model disks. */
#include "tests/unit/disk_cases.h"

static struct world busy_beside_light(void)
{
	struct world world = new_world(0, N_FILLING_KINDS);

	world.disk = (struct model_disk){ .latency_sec = 0.001,
					  .slots = 64,
					  .slots_bytes_per_sec = 1e9,
					  .ios_per_sec = 400,
					  .bytes_per_sec = 1e8 };
	world.programs[0] = reader(100, 8, 16);
	world.programs[0].color = COLOR_RED;
	world.programs[1] = reader(100, 4, 16);
	world.programs[1].think_sec = 0.05;
	world.programs[0].asks_for_throughput_alone = true;
	world.programs[1].asks_for_throughput_alone = true;
	return world;
}

TEST(a_disk_is_not_shared_while_only_one_waits_and_all_ask_for_throughput)
{
	struct world world = busy_beside_light();

	measure(&world, WARM_UP_SEC, 10);
	expect(&world, true_usage(&world), 0.8, 0.96);

	world.programs[1].color = COLOR_GREEN;
	measure(&world, 3, 10);
	expect(&world, true_usage(&world), 0.99, 1.01);

	world.programs[0].color = COLOR_GREEN;
	measure(&world, 0, 3);
	expect(&world, world.contended_ticks, 0, 0);

	world.programs[0].color = COLOR_RED;
	world.programs[0].threads = 32;
	measure(&world, 0, 1);
	world.programs[0].threads = 8;
	measure(&world, 0, 10);
	expect(&world, world.contended_ticks, 0, 0);

	world.programs[0].threads = 32;
	measure(&world, 4, 10);
	expect(&world, world.contended_ticks, 9, 11);

	world.programs[0].threads = 8;
	measure(&world, 55, 10);
	expect(&world, world.contended_ticks, 0, 0);

	world.programs[1].color = COLOR_RED;
	measure(&world, 0, 3);
	world.programs[1].color = COLOR_GREEN;
	measure(&world, 0, 110);
	expect(&world, world.contended_ticks, 105, 111);
	world_free(&world);
}

TEST(a_green_container_that_fills_the_disk_is_held_to_its_weight)
{
	struct world world = busy_beside_light();

	world.programs[0].weight = 800;
	world.programs[0].threads = 2;
	world.programs[1].color = COLOR_GREEN;
	world.programs[1].threads = 12;
	world.programs[1].think_sec = 0;
	measure(&world, WARM_UP_SEC, 10);
	expect(&world, world.contended_ticks, 9, 11);
	world_free(&world);
}

TEST(a_batch_job_that_comes_back_builds_no_queue_before_a_latency_slo)
{
	for (int has_slo = 0; has_slo < 2; has_slo++) {
		struct world world = new_world(VOLUME, N_KINDS);

		world.programs[0] = reader(100, 1, 16);
		world.programs[0].think_sec = 0.03;
		world.programs[0].color = has_slo ? COLOR_GREEN : COLOR_NONE;
		world.programs[1] = reader(100, 32, 256);
		world.slow_sec = 4 * 256.0 * KIB / world.disk.bytes_per_sec;
		run_for(&world, WARM_UP_SEC);
		world.programs[1].stopped = true;
		run_for(&world, 20);
		world.programs[1].stopped = false;
		measure(&world, 0, 5);
		expect(&world, slow_part(&world, 0), has_slo ? 0 : 0.05, has_slo ? 0.01 : 1);

		world.programs[1].stopped = true;
		measure(&world, has_slo ? 310 : 6, 3);
		expect(&world, world.contended_ticks, 0, 0);
		world_free(&world);
	}
}

/* A service that uses half of its share, with two requests at a time, beside two streams. */
static struct world service_beside_batch(enum color color)
{
	struct world world = new_world(VOLUME, N_KINDS);

	world.disk.ios_per_sec = 500;
	world.disk.bytes_per_sec = 20 * MIB;
	world.programs[0] = reader(100, 2, 64);
	world.programs[0].think_sec = 0.045;
	world.programs[0].color = color;
	world.programs[1] = reader(100, 8, 256);
	world.programs[2] = reader(100, 8, 256);
	return world;
}

TEST(requests_under_a_latency_slo_do_not_wait_for_each_other)
{
	double slow[2];

	for (int has_slo = 0; has_slo < 2; has_slo++) {
		struct world world = service_beside_batch(has_slo ? COLOR_GREEN : COLOR_NONE);

		world.slow_sec = 0.004;
		measure(&world, WARM_UP_SEC, WINDOW_SEC);
		slow[has_slo] = slow_part(&world, 0);
		expect(&world, true_usage(&world), 0.8, 1);
		world_free(&world);
	}
	assert_true(slow[1] < slow[0] / 3);
}

TEST(a_latency_slo_buys_no_more_than_the_share)
{
	struct world world = service_beside_batch(COLOR_GREEN);

	run_for(&world, WARM_UP_SEC);
	world.programs[0].threads = 16;
	world.programs[0].think_sec = 0;
	measure(&world, 3, WINDOW_SEC);
	expect(&world, app_bytes_per_sec(&world, 0) / app_bytes_per_sec(&world, 1), 0.6, 1.1);
	world_free(&world);
}

TEST(less_is_admitted_for_a_missed_slo_only_at_a_queue_and_at_no_other_slos_cost)
{
	static const struct {
		enum color service, neighbour;
		size_t slots;
		double least, most;
	} cases[] = {
		{ COLOR_RED, COLOR_NONE, 1, 0.75, 0.87 },
		{ COLOR_GREEN, COLOR_NONE, 1, 0.88, 0.95 },
		{ COLOR_RED, COLOR_GREEN, 1, 0.88, 0.95 },
		{ COLOR_RED, COLOR_NONE, SLOTS_MAX, 0.88, 0.95 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct world world = service_beside_batch(cases[i].service);

		if (cases[i].slots == 1)
			world.disk = (struct model_disk){ .latency_sec = 0.001,
							  .slots = 1,
							  .slots_bytes_per_sec = 40 * MIB };
		world.programs[1].color = cases[i].neighbour;
		measure(&world, WARM_UP_SEC, WINDOW_SEC);
		expect(&world, world.plan.disks[0].budget, cases[i].least, cases[i].most);
		world_free(&world);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(
			a_disk_is_not_shared_while_only_one_waits_and_all_ask_for_throughput),
		cmocka_unit_test(a_green_container_that_fills_the_disk_is_held_to_its_weight),
		cmocka_unit_test(a_batch_job_that_comes_back_builds_no_queue_before_a_latency_slo),
		cmocka_unit_test(requests_under_a_latency_slo_do_not_wait_for_each_other),
		cmocka_unit_test(a_latency_slo_buys_no_more_than_the_share),
		cmocka_unit_test(
			less_is_admitted_for_a_missed_slo_only_at_a_queue_and_at_no_other_slos_cost),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
