/* The utility stage, against readers whose hits follow from their target. */
#include <math.h>

#include "tests/unit/policy_ticks.h"
#include "tests/unit/random.h"

#define CONTAINERS_MAX 6
#define POOL_MIB 1500
#define RATE (200.0 * MIB)

enum kind {
	SCAN,
	LOOP,
	UNIFORM,
	SKEWED,
	IDLE,
	N_KINDS,
	WRITER = N_KINDS
};

struct reader {
	enum kind kind;
	uint64_t data_mib;
};

struct world {
	struct domain_sample domain;
	struct container_sample containers[CONTAINERS_MAX];
	struct reader readers[CONTAINERS_MAX];
	/* What each has read before it turned to its present pattern. */
	uint64_t earlier_mib;
	/* The part of each one's reads that are of the page at which the last read ended. */
	double repeated_part;
	struct snapshot now;
	struct history *history;
	struct plan plan;
};

static void world_free(struct world *world)
{
	forget_plans(&world->history, &world->plan);
}

static double hit_ratio(const struct reader *reader, uint64_t cache_bytes)
{
	double part = MIN((double)cache_bytes / (double)(reader->data_mib * MIB), 1);

	if (reader->kind == SKEWED)
		return pow(part, 0.1);
	return reader->kind == UNIFORM ? part : reader->kind == LOOP && part == 1;
}

static void sense(const struct reader *reader, bool has_curve, struct container_sample *sample)
{
	double rate = reader->kind >= IDLE ? 0 : RATE;
	double hit_bytes = rate * hit_ratio(reader, sample->cache_bytes);

	sample->app_bytes_per_sec = (uint64_t)(reader->kind == WRITER ? RATE : rate);
	sample->dirty_bytes = reader->kind == WRITER ? 20 * MIB : 0;
	sample->disk_bytes_per_sec = (uint64_t)(rate - hit_bytes);
	sample->reads = (struct reads){
		.bytes = rate,
		.hit_bytes = hit_bytes,
		.ahead_bytes = reader->kind <= LOOP ? rate - hit_bytes : 0,
		.refault_bytes = reader->kind == SCAN ? 0 : rate - hit_bytes,
	};
	sample->has_curve = has_curve;
	sample->curve.read_bytes = (float)rate;
	sample->curve.cold_bytes = reader->kind == SCAN ? (float)rate : 0;
	for (size_t point = 0; point < CURVE_POINTS; point++)
		sample->curve.gain_bytes[point] =
			(float)(rate * (hit_ratio(reader, curve_size(point)) -
					hit_ratio(reader, curve_size_before(point))));
}

static void run(struct world *world, int ticks)
{
	world->now.domains = &world->domain;
	world->now.containers = world->containers;
	while (ticks-- > 0) {
		for (size_t i = 0; i < world->now.n_containers; i++) {
			sense(&world->readers[i], world->now.kernel_has_curves,
			      &world->containers[i]);
			world->containers[i].curve.gain_bytes[0] +=
				(float)(world->repeated_part * RATE);
			world->containers[i].curve.read_bytes +=
				(float)(world->repeated_part * RATE);
			world->containers[i].footprint_bytes =
				(world->earlier_mib + world->readers[i].data_mib) * MIB;
		}
		next_plan(&world->history, &world->now, &world->plan);
		for (size_t i = 0; i < world->now.n_containers; i++)
			world->containers[i].cache_bytes =
				MIN(world->plan.containers[i].target_bytes,
				    world->readers[i].data_mib * MIB);
	}
}

static void start(struct world *world, bool has_curves, size_t count, const struct reader *readers)
{
	*world = (struct world){
		.domain = { .path = "/", .room_bytes = POOL_MIB * MIB / 15 * 16 },
		.now = { .seconds = 1,
			 .n_domains = 1,
			 .n_containers = count,
			 .lends_by_utility = true,
			 .kernel_has_curves = has_curves },
	};
	for (size_t i = 0; i < count; i++) {
		world->readers[i] = readers[i];
		world->containers[i] = (struct container_sample){
			.id = i + 1,
			.weight = 100,
			.cache_max_bytes = UNLIMITED,
			.memory_limit_bytes = UNLIMITED,
			.cache_bytes = MIN(POOL_MIB / count, readers[i].data_mib) * MIB,
		};
	}
}

static uint64_t target_mib(const struct world *world, size_t index)
{
	return world->plan.containers[index].target_bytes / MIB;
}

TEST(a_scan_lends_enough_to_cross_a_cliff_and_has_it_back_when_it_would_gain)
{
	for (int has_curves = 0; has_curves < 2; has_curves++) {
		struct world world;

		start(&world, has_curves, 2, (struct reader[]){ { LOOP, 1200 }, { SCAN, 9000 } });
		run(&world, 30);
		assert_in_range(target_mib(&world, 0), 1200, 1400);
		world.readers[1] = (struct reader){ UNIFORM, 2000 };
		run(&world, 5);
		assert_in_range(target_mib(&world, 1), 749, 1500);
		world_free(&world);
	}
}

TEST(nothing_is_taken_for_nobodys_gain_or_from_those_who_gain)
{
	static const struct reader pairs[][2] = {
		{ { SCAN, 9000 }, { SCAN, 9000 } },
		{ { LOOP, 4000 }, { SCAN, 9000 } },
		{ { UNIFORM, 1000 }, { UNIFORM, 90000 } },
	};

	for (size_t i = 0; i < ARRAY_SIZE(pairs); i++) {
		struct world world;

		start(&world, true, 2, pairs[i]);
		run(&world, 60);
		assert_in_range(target_mib(&world, 0), 749, 750);
		assert_in_range(target_mib(&world, 1), 749, 750);
		world_free(&world);
	}
}

TEST(of_two_loops_the_one_with_more_weight_times_gain_fits)
{
	for (unsigned int weight = 100; weight <= 200; weight += 100) {
		struct world world;

		start(&world, true, 2, (struct reader[]){ { LOOP, 1100 }, { LOOP, 1300 } });
		world.containers[1].weight = weight;
		run(&world, 60);
		assert_int_equal(target_mib(&world, 0) >= 1100, weight == 100);
		assert_int_equal(target_mib(&world, 1) >= 1300, weight == 200);
		world_free(&world);
	}
}

TEST(a_skewed_reader_lends_its_tail_unless_it_misses_its_slo)
{
	for (enum color color = COLOR_NONE; color <= COLOR_RED; color += COLOR_RED) {
		struct world world;

		start(&world, true, 2, (struct reader[]){ { LOOP, 1000 }, { SKEWED, 4000 } });
		world.containers[1].color = color;
		run(&world, 60);
		assert_int_equal(target_mib(&world, 0) >= 1000, color == COLOR_NONE);
		assert_true(target_mib(&world, 1) >= 300);
		world_free(&world);
	}
}

TEST(an_idle_container_lends_after_a_minute_but_not_for_a_trial)
{
	for (enum kind kind = LOOP; kind <= UNIFORM; kind++) {
		struct world world;

		start(&world, false, 2, (struct reader[]){ { kind, 4000 }, { IDLE, 700 } });
		run(&world, 55);
		assert_true(target_mib(&world, 1) >= 700);
		run(&world, 30);
		assert_int_equal(target_mib(&world, 1) < 100, kind == UNIFORM);
		world_free(&world);
	}
}

TEST(writers_neither_lend_nor_borrow_for_what_they_read_as_they_started)
{
	struct world world;

	start(&world, false, 2, (struct reader[]){ { UNIFORM, 2000 }, { SCAN, 9000 } });
	run(&world, 3);
	world.readers[0].kind = world.readers[1].kind = WRITER;
	run(&world, 20);
	assert_in_range(target_mib(&world, 1), 749, 751);
	world_free(&world);
}

TEST(a_trial_that_brings_no_hits_ends)
{
	struct world world;
	int on_trial = 0;

	start(&world, false, 2, (struct reader[]){ { LOOP, 4000 }, { SCAN, 9000 } });
	for (int tick = 0; tick < 1000; tick++) {
		run(&world, 1);
		on_trial += target_mib(&world, 0) > 750;
	}
	assert_in_range(on_trial, 20, 150);
	world_free(&world);
}

TEST(under_mglru_a_loop_is_tried_although_no_refault_counts_as_recent)
{
	for (int hides = 0; hides < 2; hides++) {
		struct world world;
		bool has_fitted = false;

		start(&world, false, 3,
		      (struct reader[]){ { LOOP, 700 }, { UNIFORM, 4000 }, { SCAN, 9000 } });
		world.earlier_mib = 9000;
		world.containers[0].hides_near_refaults = hides;
		for (int tick = 0; tick < 30; tick++) {
			run(&world, 1);
			has_fitted |= target_mib(&world, 0) >= 700;
		}
		assert_int_equal(has_fitted, hides);
		world_free(&world);
	}
}

TEST(a_lender_that_turns_to_a_small_loop_finds_out_on_a_stock_kernel)
{
	struct world world;

	start(&world, false, 2, (struct reader[]){ { UNIFORM, 4000 }, { SCAN, 9000 } });
	run(&world, 30);
	assert_true(target_mib(&world, 1) < 100);
	world.readers[1] = (struct reader){ LOOP, 300 };
	world.earlier_mib = 9000;
	run(&world, 30);
	assert_true(target_mib(&world, 1) >= 300);
	world_free(&world);
}

TEST(targets_fit_the_pool_and_their_bounds_and_settle)
{
	uint64_t seed = 5;

	for (int round = 0; round < 40; round++) {
		size_t count = random_between(&seed, 1, CONTAINERS_MAX);
		struct reader readers[CONTAINERS_MAX];
		uint64_t earlier[CONTAINERS_MAX];
		struct world world;

		for (size_t i = 0; i < count; i++)
			readers[i] = (struct reader){ random_between(&seed, 0, N_KINDS - 1),
						      random_between(&seed, 1, 2500) };
		start(&world, round % 2, count, readers);
		for (size_t i = 0; i < count; i++) {
			world.containers[i].weight = random_between(&seed, 1, 1000);
			world.containers[i].cache_min_bytes = random_between(&seed, 0, 200 * MIB);
			world.containers[i].cache_max_bytes =
				random_between(&seed, 200, 2000) * MIB;
		}

		for (int tick = 0; tick < 160; tick++) {
			uint64_t sum = 0;

			run(&world, 1);
			for (size_t i = 0; i < count; i++) {
				uint64_t target = world.plan.containers[i].target_bytes;

				assert_in_range(target + 1, world.containers[i].cache_min_bytes,
						world.containers[i].cache_max_bytes + 1);
				if (tick > 150 && world.now.kernel_has_curves)
					assert_near(target + MIB, earlier[i] + MIB, 0.02);
				earlier[i] = target;
				sum += target;
			}
			assert_true(sum <= POOL_MIB * MIB);
		}
		world_free(&world);
	}
}

/* One tick, in which the first container's counters say otherwise than its curve. */
static void run_with_hit_ratio(struct world *world, double part)
{
	for (size_t i = 0; i < world->now.n_containers; i++)
		sense(&world->readers[i], true, &world->containers[i]);
	world->containers[0].reads.hit_bytes = part * RATE;
	next_plan(&world->history, &world->now, &world->plan);
}

TEST(no_tail_is_lent_by_a_curve_that_does_not_explain_the_hits)
{
	struct world world;

	start(&world, true, 2, (struct reader[]){ { SKEWED, 4000 }, { LOOP, 1000 } });
	run(&world, 60);
	assert_true(world.plan.containers[0].utility.spare_bytes > 0);
	for (int tick = 0; tick < 10; tick++)
		run_with_hit_ratio(&world, 0.3);
	assert_int_equal(world.plan.containers[0].utility.spare_bytes, 0);
	world_free(&world);
}

TEST(a_lender_keeps_more_where_its_curve_is_coarse)
{
	uint64_t kept_mib[2];

	for (size_t is_coarse = 0; is_coarse < 2; is_coarse++) {
		const struct container_plan *plan;
		struct world world;

		start(&world, true, 2, (struct reader[]){ { SKEWED, 4000 }, { UNIFORM, 4000 } });
		world.containers[0].curve_error_bytes = is_coarse * 64 * MIB;
		run(&world, 60);
		plan = &world.plan.containers[0];
		kept_mib[is_coarse] = (plan->entitlement_bytes - plan->utility.spare_bytes) / MIB;
		world_free(&world);
	}
	assert_int_equal(kept_mib[1], kept_mib[0] + 64);
}

TEST(a_scan_keeps_room_for_its_read_ahead)
{
	struct world world;

	start(&world, true, 2, (struct reader[]){ { SCAN, 9000 }, { UNIFORM, 4000 } });
	run(&world, 30);
	assert_true(world.plan.containers[0].entitlement_bytes -
			    world.plan.containers[0].utility.spare_bytes >=
		    MIB);
	world_free(&world);
}

TEST(a_scan_whose_reads_end_within_pages_is_a_scan)
{
	struct world world;

	start(&world, true, 2, (struct reader[]){ { SCAN, 9000 }, { UNIFORM, 4000 } });
	world.repeated_part = 0.25;
	run(&world, 30);
	assert_in_range(target_mib(&world, 1), 1400, 1500);
	world_free(&world);
}

TEST(cache_does_not_change_hands_for_a_little_more_gain)
{
	struct world world;

	start(&world, true, 2, (struct reader[]){ { LOOP, 1200 }, { SCAN, 9000 } });
	run(&world, 30);
	world.readers[1] = (struct reader){ LOOP, 1100 };
	run(&world, 120);
	assert_true(target_mib(&world, 0) >= 1200);
	world_free(&world);
}

TEST(a_loan_outlasts_a_dip_in_a_small_gain)
{
	struct world world;

	start(&world, true, 2, (struct reader[]){ { UNIFORM, 65000 }, { SCAN, 9000 } });
	run(&world, 30);
	assert_true(target_mib(&world, 0) >= 1400);
	world.readers[0].data_mib = 90000;
	run(&world, 60);
	assert_true(target_mib(&world, 0) >= 1400);
	world_free(&world);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(
			a_scan_lends_enough_to_cross_a_cliff_and_has_it_back_when_it_would_gain),
		cmocka_unit_test(nothing_is_taken_for_nobodys_gain_or_from_those_who_gain),
		cmocka_unit_test(of_two_loops_the_one_with_more_weight_times_gain_fits),
		cmocka_unit_test(a_skewed_reader_lends_its_tail_unless_it_misses_its_slo),
		cmocka_unit_test(an_idle_container_lends_after_a_minute_but_not_for_a_trial),
		cmocka_unit_test(
			writers_neither_lend_nor_borrow_for_what_they_read_as_they_started),
		cmocka_unit_test(a_trial_that_brings_no_hits_ends),
		cmocka_unit_test(under_mglru_a_loop_is_tried_although_no_refault_counts_as_recent),
		cmocka_unit_test(a_lender_that_turns_to_a_small_loop_finds_out_on_a_stock_kernel),
		cmocka_unit_test(targets_fit_the_pool_and_their_bounds_and_settle),
		cmocka_unit_test(no_tail_is_lent_by_a_curve_that_does_not_explain_the_hits),
		cmocka_unit_test(a_lender_keeps_more_where_its_curve_is_coarse),
		cmocka_unit_test(a_scan_keeps_room_for_its_read_ahead),
		cmocka_unit_test(a_scan_whose_reads_end_within_pages_is_a_scan),
		cmocka_unit_test(cache_does_not_change_hands_for_a_little_more_gain),
		cmocka_unit_test(a_loan_outlasts_a_dip_in_a_small_gain),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
