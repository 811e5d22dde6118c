/* The disk stage's rules, against model disks of each kind with seeded rates and latencies. */
#include "daemon/policy/disk/limits.h"
#include "tests/unit/disk_cases.h"

static double part_of_alone(const struct world *world, size_t index)
{
	return requests_per_sec(world, index) / requests_per_sec_alone(world, index);
}

static double variation(const struct world *world)
{
	size_t count = count_programs(world, true);
	double sum = 0;

	for (size_t i = 0; i < count; i++)
		sum += fabs(app_bytes_per_sec(world, i) / app_bytes_per_sec(world, 0) -
			    (double)world->programs[i].weight / world->programs[0].weight);
	return sum / (double)count;
}

TEST(small_requests_do_not_wait_behind_a_deep_queue)
{
	FOR_EACH_DISK(seed, N_FILLING_KINDS)
	{
		struct world world = new_world(seed, N_FILLING_KINDS);
		const struct model_disk *disk = &world.disk;

		world.programs[0] = reader(800, 1, 4);
		world.programs[0].think_sec = 0.015;
		world.programs[1] = reader(100, 32, 256);
		/* Its own request, and three of the neighbour's. */
		world.slow_sec = 4 * disk->latency_sec +
				 3 * 256.0 * KIB * (double)disk->slots / disk->slots_bytes_per_sec;
		measure(&world, WARM_UP_SEC, WINDOW_SEC);
		expect(&world, slow_part(&world, 0), 0, 0.01);
		expect(&world, true_usage(&world), 0.85, 1);
		expect(&world, world.freezes, 0, 3);
		world_free(&world);
	}
}

TEST(a_leaks_small_requests_get_no_more_than_its_weights_share_of_the_time)
{
	double rates[2];

	for (int leaks = 0; leaks < 2; leaks++) {
		struct world world = new_world(VOLUME, N_KINDS);

		world.programs[0] = reader(800, 16, 32);
		world.programs[0].hit_ratio = 0.8;
		world.programs[1] = reader(100, 16, 4);
		world.programs[1].leaks = leaks;
		measure(&world, WARM_UP_SEC, WINDOW_SEC);
		rates[leaks] = requests_per_sec(&world, 1);
		world_free(&world);
	}
	/* Otherwise the other's floor of a half is what stops it, and here it has its ninth. */
	assert_in_range(100 * rates[1] / rates[0], 15, 45);
}

TEST(a_disk_with_room_limits_nobody)
{
	FOR_EACH_DISK(seed, 2)
	{
		struct world world = new_world(seed * N_KINDS + WIDE, N_KINDS);

		world.control = seed % 2 ? CONTROL_IOCOST : CONTROL_LIMITS;
		world.programs[0] = reader(800, 16, 4);
		world.programs[1] = reader(100, 16, 128);
		measure(&world, 8, WINDOW_SEC);
		expect(&world, world.contended_ticks, 0, 0);
		world_free(&world);
	}
}

TEST(a_disk_with_room_whose_latency_leaps_is_not_throttled_ever_further)
{
	for (uint64_t seed = 0; seed < 6; seed++) {
		struct world world = new_world(seed * N_KINDS + WIDE, N_KINDS);

		for (size_t i = 0; i < PROGRAMS_MAX; i++) {
			world.programs[i] = reader(40 + 25 * (unsigned int)i, 4, 64);
			world.programs[i].think_sec = 0.01;
		}
		world.control = seed % 2 ? CONTROL_LIMITS : CONTROL_IOCOST;
		measure(&world, 0, 8);
		world.disk.latency_sec = 0.1 + 0.04 * (double)seed;
		measure(&world, 8, WINDOW_SEC);
		expect(&world, part_of_alone(&world, 0), 0.9, 1.1);
		expect(&world, world.contended_ticks, 0, 0);
		world_free(&world);
	}
}

TEST(one_busy_container_is_never_limited)
{
	FOR_EACH_DISK(seed, N_KINDS)
	{
		struct world world = new_world(seed, N_KINDS);

		world.programs[0] = reader(100, 32, 64);
		world.programs[1] = reader(800, 1, 4);
		world.programs[1].stopped = true;
		measure(&world, 0, 8);
		expect(&world, world.contended_ticks, 0, 0);
		world_free(&world);
	}
}

/* The split is as good as the costs, and two mixes of requests give those within a third. */
TEST(equal_weights_mean_equal_time_whatever_the_requests_and_hits)
{
	FOR_EACH_DISK(seed, N_FILLING_KINDS)
	{
		struct world world = new_world(seed, N_FILLING_KINDS);

		world.programs[0] = reader(100, 8, 4);
		world.programs[0].hit_ratio = 0.95;
		world.programs[1] = reader(100, 32, 256);
		measure(&world, WARM_UP_SEC, WINDOW_SEC);
		expect(&world, part_of_alone(&world, 0), 0.33, 1.1);
		expect(&world, part_of_alone(&world, 1), 0.33, 1.1);
		world_free(&world);
	}
}

TEST(who_needs_less_than_its_share_is_not_held_to_its_floor)
{
	FOR_EACH_DISK(seed, 1)
	{
		struct world world = new_world(seed, 1);

		world.programs[0] = reader(800, 4, 4);
		world.programs[0].hit_ratio = 0.99;
		world.programs[0].think_sec = 4 / (0.6 * world.disk.ios_per_sec);
		world.programs[1] = reader(100, 32, 256);
		measure(&world, WARM_UP_SEC, WINDOW_SEC);
		expect(&world, part_of_alone(&world, 0), 0.84, 1.1);
		world_free(&world);
	}
}

static void add_four_readers(struct world *world, double most_hits)
{
	for (size_t i = 0; i < 4; i++) {
		world->programs[i] = reader(100U << i, 8, 64);
		world->programs[i].hit_ratio = most_hits * (1 << i) / 8;
	}
}

TEST(above_the_floors_application_bytes_follow_weights)
{
	FOR_EACH_DISK(seed, N_FILLING_KINDS)
	{
		struct world world = new_world(seed, N_FILLING_KINDS);

		add_four_readers(&world, 0.6);
		measure(&world, WARM_UP_SEC, WINDOW_SEC);
		expect(&world, variation(&world), 0, 0.15);
		expect(&world, true_usage(&world), 0.88, 1.05);
		world_free(&world);
	}
}

TEST(strict_sharing_has_no_floors)
{
	FOR_EACH_DISK(seed, 2)
	{
		struct world world = new_world(seed, N_FILLING_KINDS);

		world.sharing = SHARING_STRICT;
		add_four_readers(&world, 0.9);
		measure(&world, WARM_UP_SEC, WINDOW_SEC);
		expect(&world, variation(&world), 0, 0.1);
		world_free(&world);
	}
}

/* The heaviest has one request at a time, and pauses, so it wants only this part of the disk. */
static struct world with_slow_reader(uint64_t seed, enum sharing sharing, double wanted_part)
{
	struct world world = new_world(seed * N_KINDS, N_KINDS);
	double request_sec = MAX(1 / world.disk.ios_per_sec, 64 * KIB / world.disk.bytes_per_sec);

	world.sharing = sharing;
	world.disk.latency_sec = 1.5 * request_sec;
	add_four_readers(&world, 0);
	world.programs[3].threads = 1;
	world.programs[3].think_sec = request_sec / wanted_part - world.disk.latency_sec;
	measure(&world, WARM_UP_SEC, WINDOW_SEC);
	return world;
}

TEST(only_strict_sharing_holds_the_others_to_a_slow_readers_pace)
{
	FOR_EACH_DISK(seed, 1)
	{
		struct world strict = with_slow_reader(seed, SHARING_STRICT, 0.3);
		struct world contended = with_slow_reader(seed, SHARING_CONTENDED, 0.3);

		expect(&strict, variation(&strict), 0, 0.3);
		expect(&contended, variation(&contended), 1, INFINITY);
		expect(&contended, true_usage(&contended), 0.8, 1.05);
		world_free(&strict);
		world_free(&contended);
	}
}

/* The slow one may be waiting for that writeback, as in a shared journal. */
TEST(one_that_reads_and_writes_is_held_to_a_slow_readers_pace_by_its_reads)
{
	struct flow_plan plans[2] = { { .competing = true, .share = 0.1 } };
	struct container_sample container = { .memory_limit_bytes = UNLIMITED };
	struct flow_sample sample = {};
	struct flow_state flows[2] = {
		{ .sample = &sample, .container = &container, .plan = &plans[0], .lead = 1 },
		{ .plan = &plans[1], .lagging = true },
	};
	const struct disk_state disk = {
		.now = &(struct snapshot){},
		.sample = &(struct disk_sample){ .control = CONTROL_IOCOST },
		.plan =
			&(struct disk_plan){
				.costs.of = { [READ_BYTES] = 1e-8, [WRITE_BYTES] = 1e-8 } },
		.flows = flows,
		.flows_end = flows + 2,
	};

	plans[0].mean.of[WRITE_BYTES] = MIB;
	set_limits(&disk);
	assert_true(plans[0].write_limit != UNLIMITED);
	plans[0].mean.of[READ_BYTES] = MIB;
	set_limits(&disk);
	assert_true(plans[0].write_limit == UNLIMITED && plans[0].read_limit != UNLIMITED);
}

TEST(a_reader_that_wants_little_holds_nobody_back_under_strict_sharing)
{
	FOR_EACH_DISK(seed, 1)
	{
		struct world world = with_slow_reader(seed, SHARING_STRICT, 0.08);

		expect(&world, true_usage(&world), 0.8, 1.05);
		world_free(&world);
	}
}

TEST(hits_are_free_when_the_disk_is_what_is_shared)
{
	FOR_EACH_DISK(seed, 2)
	{
		struct world world = new_world(seed, N_FILLING_KINDS);

		world.sharing = SHARING_DISK;
		add_four_readers(&world, 0.9);
		measure(&world, WARM_UP_SEC, WINDOW_SEC);
		expect(&world, requests_per_sec(&world, 3) / requests_per_sec(&world, 0), 7.2, 8.8);
		expect(&world, true_usage(&world), 0.88, 1.05);
		world_free(&world);
	}
}

/* io.max lets requests through in bursts, so the queue is not short and the shares are rougher. */
TEST(limits_share_a_disk_that_has_no_iocost)
{
	FOR_EACH_DISK(seed, N_FILLING_KINDS)
	{
		struct world world = new_world(seed, N_FILLING_KINDS);

		world.control = CONTROL_LIMITS;
		world.sharing = SHARING_DISK;
		add_four_readers(&world, 0);
		measure(&world, WARM_UP_SEC, WINDOW_SEC);
		expect(&world, requests_per_sec(&world, 3) / requests_per_sec(&world, 0), 6, 9);
		expect(&world, true_usage(&world), 0.88, 1.05);
		world_free(&world);
	}
}

TEST(reads_and_writes_are_learned_apart_from_the_sizes_of_requests)
{
	FOR_EACH_DISK(seed, 1)
	{
		struct world world = new_world(seed * N_KINDS + NARROW, N_KINDS);
		const struct costs *costs;

		world.programs[0] = reader(100, 16, 4);
		for (int phase = 0; phase < 4; phase++) {
			world.programs[0].request_bytes = phase % 2 ? 1024 * KIB : 4 * KIB;
			world.programs[0].writes = phase >= 2;
			world.programs[0].stopped = false;
			run_for(&world, 6);
			world.programs[0].stopped = true;
			run_for(&world, 2);
		}
		costs = &world.plan.disks[0].costs;
		for (int term = READ_IOS; term < N_TERMS; term += 2) {
			expect(&world,
			       costs->of[term] * (double)world.disk.slots / world.disk.latency_sec,
			       0.6, 1.6);
			expect(&world, costs->of[term + 1] * world.disk.slots_bytes_per_sec, 0.7,
			       1.5);
		}
		world_free(&world);
	}
}

TEST(shares_follow_a_disk_that_changes_its_rate)
{
	FOR_EACH_DISK(seed, 2)
	{
		struct world world = new_world(seed, 1);
		double factor = seed % 2 ? 3 : 1.0 / 3;

		world.programs[0] = reader(100, 8, 64);
		world.programs[1] = reader(400, 8, 64);
		run_for(&world, 10);
		world.disk.bytes_per_sec *= factor;
		world.disk.ios_per_sec *= factor;
		measure(&world, factor > 1 ? 28 : 8, 8);
		expect(&world, variation(&world), 0, 0.2);
		expect(&world, true_usage(&world), 0.88, 1.05);
		world_free(&world);
	}
}

TEST(a_stall_is_not_taken_for_the_capacity)
{
	FOR_EACH_DISK(seed, 1)
	{
		struct world world = new_world(seed * N_KINDS + NARROW, N_KINDS);

		world.programs[0] = reader(800, 1, 4);
		world.programs[0].think_sec = 0.015;
		world.programs[1] = reader(100, 32, 256);
		run_for(&world, 12);
		for (size_t slot = 0; slot < world.disk.slots; slot++)
			world.slot_free_at[slot] = world.now + uniform(&world.seed, 0.5, 2.5);
		measure(&world, 18, 8);
		expect(&world, true_usage(&world), 0.85, 1);
		world_free(&world);
	}
}

TEST(a_disk_is_used_again_soon_after_a_brownout)
{
	FOR_EACH_DISK(seed, 6)
	{
		struct world world = new_world(seed, 1);
		const struct model_disk healthy = world.disk;
		double part = seed % 2 ? 0.02 : 0.002;

		world.programs[0] = reader(100, 8, 64);
		world.programs[1] = reader(100, 1, 4);
		world.programs[1].think_sec = seed / 2 % 2 ? 0.03 : 0.003;
		/* In the last four, it has room until then, and so has never been measured. */
		if (seed >= 8)
			world.programs[0].think_sec = 16 * (64.0 * KIB) / healthy.bytes_per_sec;
		run_for(&world, 12);
		world.programs[0].think_sec = 0;
		world.disk.ios_per_sec *= part;
		world.disk.bytes_per_sec *= part;
		run_for(&world, seed / 4 ? 12 : 40);
		world.disk = healthy;
		measure(&world, 18, 6);
		expect(&world, true_usage(&world), 0.75, 1.05);
		world_free(&world);
	}
}

TEST(a_newcomer_has_its_share_in_five_seconds_and_leaves_no_limit_behind)
{
	FOR_EACH_DISK(seed, 2)
	{
		struct world world = new_world(seed, 1);

		world.control = seed % 2 ? CONTROL_IOCOST : CONTROL_LIMITS;
		world.programs[0] = reader(100, 8, 64);
		world.programs[1] = reader(400, 8, 64);
		world.programs[1].stopped = true;
		run_for(&world, 5);
		world.programs[1].stopped = false;
		measure(&world, 5, 4);
		expect(&world, requests_per_sec(&world, 1) / requests_per_sec(&world, 0), 3.6, 4.4);
		world.programs[1].stopped = true;
		measure(&world, 8, 3);
		expect(&world, world.contended_ticks, 0, 0);
		world_free(&world);
	}
}

TEST(what_cannot_be_governed_neither_breaks_the_ratios_nor_takes_the_disk)
{
	FOR_EACH_DISK(seed, 2)
	{
		struct world world = new_world(seed, 1);

		world.control = seed % 2 ? CONTROL_IOCOST : CONTROL_LIMITS;
		world.programs[0] = reader(100, 8, 64);
		world.programs[1] = reader(400, 8, 64);
		world.programs[2] = reader(0, 4, 64);
		measure(&world, WARM_UP_SEC, WINDOW_SEC);
		expect(&world, requests_per_sec(&world, 1) / requests_per_sec(&world, 0), 3.4, 4.6);
		expect(&world, part_of_alone(&world, 0) + part_of_alone(&world, 1), 0.35, 0.8);
		world_free(&world);
	}
}

TEST(sharing_ends_once_two_busy_containers_leave_room)
{
	FOR_EACH_DISK(seed, 1)
	{
		struct world world = new_world(seed * N_KINDS, N_KINDS);

		world.programs[0] = reader(100, 8, 64);
		world.programs[1] = reader(400, 8, 64);
		measure(&world, 8, 2);
		expect(&world, world.contended_ticks, 1, 3);
		world.programs[0].think_sec = world.programs[1].think_sec = 0.3;
		measure(&world, 8, 3);
		expect(&world, world.contended_ticks, 0, 0);
		world_free(&world);
	}
}

TEST(a_reader_that_sleeps_holds_nobody_back_under_strict_sharing)
{
	FOR_EACH_DISK(seed, 1)
	{
		struct world world = new_world(seed * N_KINDS, N_KINDS);

		world.sharing = SHARING_STRICT;
		world.disk = (struct model_disk){ .latency_sec = 0.0002,
						  .slots = SLOTS_MAX,
						  .slots_bytes_per_sec = 4e11,
						  .ios_per_sec = 1000,
						  .bytes_per_sec = 20 * MIB };
		add_four_readers(&world, 0);
		/* A quarter of the disk, which is half of its share. */
		world.programs[3].threads = 1;
		world.programs[3].think_sec = 0.012;
		measure(&world, WARM_UP_SEC, WINDOW_SEC);
		expect(&world, true_usage(&world), 0.8, 1.05);
		world_free(&world);
	}
}

TEST(a_requests_cost_in_bytes_is_known_only_from_requests_of_several_sizes)
{
	FOR_EACH_DISK(seed, 2)
	{
		struct world world = new_world(seed * N_KINDS + NARROW, N_KINDS);
		const struct model_disk *disk = &world.disk;
		double true_bytes =
			disk->latency_sec * disk->slots_bytes_per_sec / (double)disk->slots;
		const double *costs;

		world.programs[0] = world.programs[1] = reader(100, 16, 256);
		measure(&world, WARM_UP_SEC, 1);
		assert_false(world.plan.disks[0].knows_request_cost);

		for (int turn = 0; turn < 4; turn++) {
			world.programs[0].request_bytes = world.programs[1].request_bytes =
				turn % 2 ? MIB : 4 * KIB;
			measure(&world, WARM_UP_SEC, 1);
		}
		costs = world.plan.disks[0].costs.of;
		assert_true(world.plan.disks[0].knows_request_cost);
		expect(&world, costs[READ_IOS] / costs[READ_BYTES] / true_bytes, 0.65, 1.5);
		world_free(&world);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(small_requests_do_not_wait_behind_a_deep_queue),
		cmocka_unit_test(
			a_leaks_small_requests_get_no_more_than_its_weights_share_of_the_time),
		cmocka_unit_test(a_disk_with_room_limits_nobody),
		cmocka_unit_test(
			a_disk_with_room_whose_latency_leaps_is_not_throttled_ever_further),
		cmocka_unit_test(one_busy_container_is_never_limited),
		cmocka_unit_test(equal_weights_mean_equal_time_whatever_the_requests_and_hits),
		cmocka_unit_test(who_needs_less_than_its_share_is_not_held_to_its_floor),
		cmocka_unit_test(above_the_floors_application_bytes_follow_weights),
		cmocka_unit_test(strict_sharing_has_no_floors),
		cmocka_unit_test(only_strict_sharing_holds_the_others_to_a_slow_readers_pace),
		cmocka_unit_test(
			one_that_reads_and_writes_is_held_to_a_slow_readers_pace_by_its_reads),
		cmocka_unit_test(a_reader_that_wants_little_holds_nobody_back_under_strict_sharing),
		cmocka_unit_test(hits_are_free_when_the_disk_is_what_is_shared),
		cmocka_unit_test(limits_share_a_disk_that_has_no_iocost),
		cmocka_unit_test(reads_and_writes_are_learned_apart_from_the_sizes_of_requests),
		cmocka_unit_test(shares_follow_a_disk_that_changes_its_rate),
		cmocka_unit_test(a_stall_is_not_taken_for_the_capacity),
		cmocka_unit_test(a_disk_is_used_again_soon_after_a_brownout),
		cmocka_unit_test(
			a_newcomer_has_its_share_in_five_seconds_and_leaves_no_limit_behind),
		cmocka_unit_test(
			what_cannot_be_governed_neither_breaks_the_ratios_nor_takes_the_disk),
		cmocka_unit_test(sharing_ends_once_two_busy_containers_leave_room),
		cmocka_unit_test(a_reader_that_sleeps_holds_nobody_back_under_strict_sharing),
		cmocka_unit_test(
			a_requests_cost_in_bytes_is_known_only_from_requests_of_several_sizes),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
