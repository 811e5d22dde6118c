/* What keeps a share or a write limit from stalling or killing a container. */
#include "tests/unit/policy_ticks.h"

#define DISK_BYTES (40.0 * MIB)

/* A writer of weight 1 beside one of 10000, under a parent with a limit. */
struct world {
	struct domain_sample domains[2];
	struct container_sample containers[2];
	struct flow_sample flows[2];
	struct disk_sample disk;
	bool kernel_paces;
	struct history *history;
	struct plan plan;
};

static void world_free(struct world *world)
{
	forget_plans(&world->history, &world->plan);
}

static struct traffic writes(double bytes)
{
	return (struct traffic){ { [WRITE_IOS] = bytes / MIB, [WRITE_BYTES] = bytes } };
}

static uint64_t tick(struct world *world);

/* The disk has been full for a tick, so the next one finds it contended. */
static struct world start(enum disk_control control)
{
	struct world world = {
		.domains = { { .room_bytes = 8000 * MIB }, { .room_bytes = 2000 * MIB } },
		.disk = { .device = 1, .traffic = writes(DISK_BYTES), .busy = 1, .write_depth = 2 },
	};

	for (size_t i = 0; i < 2; i++) {
		world.containers[i] = (struct container_sample){
			.id = i,
			.domain = 1,
			.weight = i ? 10000 : 1,
			.cache_max_bytes = UNLIMITED,
			.memory_limit_bytes = UNLIMITED,
			.disk_max = DISK_MAX_NONE,
			.dirty_bytes = 20 * MIB,
			.stalled = 0.9,
		};
		world.flows[i] = (struct flow_sample){
			.device = 1, .container = i, .traffic = writes(i ? DISK_BYTES - MIB : MIB)
		};
	}
	world.disk.control = control;
	tick(&world);
	return world;
}

/* Returns the light writer's limit. */
static uint64_t tick(struct world *world)
{
	struct snapshot now = {
		.seconds = 1,
		.domains = world->domains,
		.n_domains = 2,
		.containers = world->containers,
		.n_containers = 2,
		.flows = world->flows,
		.n_flows = 2,
		.disks = &world->disk,
		.n_disks = 1,
		.kernel_paces = world->kernel_paces,
	};

	next_plan(&world->history, &now, &world->plan);
	return world->plan.flows[0].write_limit;
}

TEST(writes_are_free_while_any_limit_leaves_little_clean_room)
{
	_cleanup_(world_free) struct world world = start(CONTROL_LIMITS);

	assert_in_range(tick(&world), 256 * KIB, MIB);
	world.containers[0].memory_limit_bytes = 30 * MIB;
	assert_int_equal(tick(&world), UNLIMITED);
	world.containers[0].memory_limit_bytes = UNLIMITED;
	assert_in_range(tick(&world), 256 * KIB, MIB);
	world.domains[1].dirty_bytes = 1990 * MIB;
	assert_int_equal(tick(&world), UNLIMITED);
}

TEST(a_sync_ends_within_40_seconds_however_light_the_weight)
{
	_cleanup_(world_free) struct world world = start(CONTROL_LIMITS);
	uint64_t *dirty_bytes = &world.containers[0].dirty_bytes;

	*dirty_bytes = 400 * MIB;
	for (int second = 0; second < 40; second++) {
		uint64_t limit = tick(&world);
		double written = (double)MIN(limit, *dirty_bytes);

		*dirty_bytes -= (uint64_t)written;
		world.flows[0].traffic = writes(written);
		world.flows[0].buffered_bytes = -written;
		world.flows[1].traffic = writes(DISK_BYTES - written);
	}
	assert_int_equal(*dirty_bytes, 0);
}

/* For how many ticks far less is admitted, once a disk is found with a queue of this depth. */
static int ticks_of_draining(double depth)
{
	_cleanup_(world_free) struct world world = start(CONTROL_LIMITS);
	int ticks = 0;

	world.disk.write_depth = depth;
	for (tick(&world); world.plan.disks[0].budget < 0.6 && ticks < 10; tick(&world))
		ticks++;
	assert_true(world.plan.disks[0].budget > 0.85);
	return ticks;
}

TEST(a_flooded_disk_is_offered_less_until_its_queue_has_drained)
{
	assert_int_equal(ticks_of_draining(1.5), 0);
	assert_int_equal(ticks_of_draining(8), 1);
	assert_int_equal(ticks_of_draining(100), 3);
}

TEST(a_writer_with_little_clean_room_gets_an_equal_share_from_iocost)
{
	_cleanup_(world_free) struct world world = start(CONTROL_IOCOST);
	const struct flow_plan *flows;

	assert_int_equal(tick(&world), UNLIMITED);
	flows = world.plan.flows;
	assert_true(flows[0].share > 0 && flows[0].share < 0.05 * flows[1].share);
	world.containers[0].memory_limit_bytes = 30 * MIB;
	tick(&world);
	flows = world.plan.flows;
	assert_true(flows[0].share > 0.5 * (flows[0].usage + flows[1].usage) * 0.9);
}

TEST(disk_max_spares_writes_only_while_dirty_pages_fill_the_container)
{
	_cleanup_(world_free) struct world world = start(CONTROL_IOCOST);
	struct container_sample *container = &world.containers[0];

	container->disk_max = (struct disk_max){ 1, 2, 3, 4 };
	container->memory_limit_bytes = 30 * MIB;
	tick(&world);
	assert_int_equal(world.plan.containers[0].disk_max.read_bytes, 1);
	assert_int_equal(world.plan.containers[0].disk_max.write_bytes, UNLIMITED);
	assert_int_equal(world.plan.containers[0].disk_max.write_ios, UNLIMITED);
	container->dirty_bytes = 64 * KIB;
	container->other_bytes = 25 * MIB;
	tick(&world);
	assert_int_equal(world.plan.containers[0].disk_max.write_bytes, 2);
}

TEST(a_writer_keeps_its_limit_while_a_batch_drains_unseen)
{
	_cleanup_(world_free) struct world world = start(CONTROL_LIMITS);

	for (int second = 0; second < 3; second++)
		tick(&world);
	world.flows[0].traffic = writes(0);
	world.flows[1].traffic = writes(DISK_BYTES);
	world.containers[0].stalled = 0;
	for (int second = 0; second < 3; second++)
		assert_in_range(tick(&world), 256 * KIB, MIB);
	for (int second = 0; second < 2; second++)
		tick(&world);
	assert_int_equal(tick(&world), UNLIMITED);
}

TEST(the_lightest_weight_leaves_a_sliver_of_the_disk)
{
	_cleanup_(world_free) struct world world = start(CONTROL_LIMITS);

	world.containers[0].dirty_bytes = 0;
	world.flows[0].traffic.of[WRITE_IOS] = 256;
	for (int second = 0; second < 3; second++)
		tick(&world);
	assert_in_range(tick(&world), 128 * KIB, 256 * KIB);
}

TEST(the_kernel_is_left_to_pace_writers_but_not_a_commit_behind_their_writeback)
{
	struct world world = start(CONTROL_IOCOST);

	world.kernel_paces = true;
	for (int second = 0; second < 5; second++)
		tick(&world);
	assert_true(world.plan.disks[0].paced && !world.plan.disks[0].contended);

	world.containers[0].dirty_bytes = 8 * KIB;
	world.containers[0].writes_in_background = true;
	for (int second = 0; second < 3; second++)
		tick(&world);
	assert_true(world.plan.disks[0].paced);

	world.containers[0].writes_in_background = false;
	for (int second = 0; second < 3; second++)
		tick(&world);
	assert_true(!world.plan.disks[0].paced && world.plan.disks[0].contended);

	world.containers[0].dirty_bytes = 20 * MIB;
	for (int second = 0; second < 11; second++)
		tick(&world);
	assert_true(world.plan.disks[0].paced);
	world_free(&world);
}

TEST(the_kernel_is_left_to_pace_equals_but_not_one_that_wants_little)
{
	struct world world = start(CONTROL_IOCOST);

	world.kernel_paces = true;
	for (size_t i = 0; i < 2; i++) {
		world.containers[i].weight = 100;
		world.containers[i].dirty_bytes = 0;
		world.flows[i].traffic = writes(DISK_BYTES / 2);
	}
	for (int second = 0; second < 5; second++)
		tick(&world);
	assert_true(world.plan.disks[0].paced);

	world.flows[0].traffic = writes(DISK_BYTES / 3);
	world.flows[1].traffic = writes(DISK_BYTES * 2 / 3);
	for (int second = 0; second < 3; second++)
		tick(&world);
	assert_false(world.plan.disks[0].paced);
	world_free(&world);
}

TEST(hits_cut_a_share_fifty_times_at_most)
{
	_cleanup_(world_free) struct world world = start(CONTROL_IOCOST);

	world.flows[1].hit_bytes = 1e6 * DISK_BYTES;
	for (int second = 0; second < 3; second++)
		tick(&world);
	assert_near(world.plan.flows[1].miss_ratio, 0.02, 0.05);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_writer_keeps_its_limit_while_a_batch_drains_unseen),
		cmocka_unit_test(writes_are_free_while_any_limit_leaves_little_clean_room),
		cmocka_unit_test(a_sync_ends_within_40_seconds_however_light_the_weight),
		cmocka_unit_test(a_writer_with_little_clean_room_gets_an_equal_share_from_iocost),
		cmocka_unit_test(disk_max_spares_writes_only_while_dirty_pages_fill_the_container),
		cmocka_unit_test(a_flooded_disk_is_offered_less_until_its_queue_has_drained),
		cmocka_unit_test(the_lightest_weight_leaves_a_sliver_of_the_disk),
		cmocka_unit_test(
			the_kernel_is_left_to_pace_writers_but_not_a_commit_behind_their_writeback),
		cmocka_unit_test(the_kernel_is_left_to_pace_equals_but_not_one_that_wants_little),
		cmocka_unit_test(hits_cut_a_share_fifty_times_at_most),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
