/* What keeps a write limit from stalling or killing a container. */
#include "daemon/policy/policy.h"
#include "tests/unit/check.h"

#define DISK_BYTES (40.0 * MIB)

/* A writer of weight 1 beside one of 10000, under a parent with a limit. */
struct world {
	struct domain_sample domains[2];
	struct container_sample containers[2];
	struct flow_sample flows[2];
	struct disk_sample disk;
	struct plan plan;
};

static void world_free(struct world *world)
{
	plan_free(&world->plan);
}

static struct world start(void)
{
	struct world world = {
		.domains = { { .room_bytes = 8000 * MIB }, { .room_bytes = 2000 * MIB } },
		.disk = { .device = 1, .bytes = DISK_BYTES, .ios = 40, .busy = 1, .depth = 2 },
	};

	for (size_t i = 0; i < 2; i++) {
		world.containers[i] = (struct container_sample){
			.id = i,
			.domain = 1,
			.weight = i ? 10000 : 1,
			.cache_max_bytes = UNLIMITED,
			.memory_limit_bytes = UNLIMITED,
			.dirty_bytes = 20 * MIB,
			.stalled = 0.9,
		};
		world.flows[i] = (struct flow_sample){
			.device = 1, .container = i, .write_bytes = DISK_BYTES / 2, .ios = 20
		};
	}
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
	};
	struct plan plan;

	assert_int_equal(policy_decide(&world->plan, &now, &plan), 0);
	plan_free(&world->plan);
	world->plan = plan;
	return plan.flows[0].write_limit;
}

TEST(writes_are_free_while_any_limit_leaves_little_clean_room)
{
	_cleanup_(world_free) struct world world = start();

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
	_cleanup_(world_free) struct world world = start();
	uint64_t *dirty_bytes = &world.containers[0].dirty_bytes;

	*dirty_bytes = 400 * MIB;
	for (int second = 0; second < 40; second++) {
		uint64_t limit = tick(&world);
		double written = (double)MIN(limit, *dirty_bytes);

		*dirty_bytes -= (uint64_t)written;
		world.flows[0].write_bytes = written;
		world.flows[0].buffered_bytes = -written;
		world.flows[1].write_bytes = DISK_BYTES - written;
	}
	assert_int_equal(*dirty_bytes, 0);
}

TEST(a_flooded_disk_is_offered_less_than_it_can_do)
{
	_cleanup_(world_free) struct world world = start();

	tick(&world);
	assert_true((double)world.plan.flows[1].write_limit > DISK_BYTES);
	world.flows[1].write_bytes = 3 * DISK_BYTES;
	world.disk.in_flight = 100;
	tick(&world);
	assert_true((double)world.plan.flows[1].write_limit < 0.6 * DISK_BYTES);
}

TEST(a_writer_keeps_its_limit_while_a_batch_drains_unseen)
{
	_cleanup_(world_free) struct world world = start();

	for (int second = 0; second < 3; second++)
		tick(&world);
	world.flows[0].write_bytes = world.flows[0].ios = 0;
	world.flows[1].write_bytes = DISK_BYTES;
	world.containers[0].stalled = 0;
	for (int second = 0; second < 3; second++)
		assert_in_range(tick(&world), 256 * KIB, MIB);
	for (int second = 0; second < 2; second++)
		tick(&world);
	assert_int_equal(tick(&world), UNLIMITED);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_writer_keeps_its_limit_while_a_batch_drains_unseen),
		cmocka_unit_test(writes_are_free_while_any_limit_leaves_little_clean_room),
		cmocka_unit_test(a_sync_ends_within_40_seconds_however_light_the_weight),
		cmocka_unit_test(a_flooded_disk_is_offered_less_than_it_can_do),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
