/* The stage that leaves a leak unprotected. */
#include "tests/unit/cache_world.h"

/* A heavy container hits in 1400 MiB of a full cache. Returns a light one with 100 MiB of heap. */
static struct container_sample *start_beside_database(struct world *world)
{
	struct container_sample *database, *other;

	start(world, 1400);
	world->domains[0].inactive_cache_bytes = 1400 * MIB;
	world->now.free_swap_bytes = 10000 * MIB;
	database = add(world, 700, true);
	database->cache_bytes = 1400 * MIB;
	database->other_bytes = 100 * MIB;
	database->reads = (struct reads){ .bytes = 10 * MIB, .hit_bytes = 5 * MIB };
	other = add(world, 100, false);
	other->other_bytes = other->swappable_bytes = 100 * MIB;
	for (int i = 0; i < 20; i++)
		decide(world);
	return other;
}

/* Takes that from the heavy one's cache, and returns the MiB that are then not protected. */
static uint64_t grow(struct world *world, uint64_t mib, uint64_t *kind_bytes)
{
	world->containers[1].other_bytes += mib * MIB;
	*kind_bytes += mib * MIB;
	world->containers[0].cache_bytes -= mib * MIB;
	world->domains[0].room_bytes -= mib * MIB;
	world->domains[0].inactive_cache_bytes -= mib * MIB;
	decide(world);
	return world->plan.containers[1].unprotected_bytes / MIB;
}

TEST(a_leak_keeps_its_share_of_the_memory_and_what_it_swaps_back_in)
{
	struct world world;
	struct container_sample *leak = start_beside_database(&world);

	/* Its share is an eighth of 1600 MiB. */
	assert_int_equal(grow(&world, 100, &leak->swappable_bytes), 0);
	assert_int_equal(grow(&world, 300, &leak->swappable_bytes), 300);
	/* All the cache that there is, and no more: the leak may turn out to be pinned. */
	assert_int_equal(world.plan.containers[0].protected_bytes / MIB, 1000);
	assert_int_equal(world.plan.containers[1].protected_bytes, 0);

	world.now.swapped_bytes = 100 * MIB;
	leak->swapped_in_bytes = 10 * MIB;
	assert_int_equal(grow(&world, 0, &leak->swappable_bytes), 220);
	assert_int_equal(world.plan.swap_margin_bytes, 0);
	world_free(&world);
}

TEST(a_heap_that_swings_may_grow_back)
{
	struct world world;
	struct container_sample *heap = start_beside_database(&world);

	heap->weight = 700;
	assert_int_equal(grow(&world, 400, &heap->swappable_bytes), 0);
	heap->weight = 100;
	for (int i = 0; i < 1000; i++) {
		heap->other_bytes = heap->swappable_bytes = (i % 20 ? 300 : 500) * MIB;
		decide(&world);
		assert_int_equal(world.plan.containers[1].unprotected_bytes, 0);
	}
	world_free(&world);
}

TEST(dentries_and_inodes_are_left_to_reclaim_without_swap)
{
	struct world world;
	struct container_sample *creator = start_beside_database(&world);

	world.now.free_swap_bytes = 0;
	assert_int_equal(grow(&world, 400, &creator->slab_bytes), 300);
	world_free(&world);
}

TEST(growth_is_protected_unless_it_can_go_and_costs_a_heavier_one_its_hits)
{
	enum {
		NO_SWAP,
		SWAP_MAX,
		EQUAL_WEIGHT,
		FEW_HITS,
		RED,
		OLD_SLAB,
		UNREADABLE,
		FREE_MEMORY,
		NEW_DAEMON,
		N_REASONS
	};

	for (int reason = 0; reason < N_REASONS; reason++) {
		struct world world;
		struct container_sample *grower = start_beside_database(&world);
		uint64_t locked_bytes = 0;

		if (reason == NO_SWAP || reason == OLD_SLAB)
			world.now.free_swap_bytes = 0;
		if (reason == SWAP_MAX)
			grower->swappable_bytes = 0;
		if (reason == EQUAL_WEIGHT)
			grower->weight = 700;
		if (reason == FEW_HITS)
			world.containers[0].reads =
				(struct reads){ .bytes = 4096, .hit_bytes = 4096 };
		if (reason == RED)
			grower->color = COLOR_RED;
		if (reason == OLD_SLAB)
			grower->slab_bytes = 50 * MIB;
		if (reason == UNREADABLE)
			grower->other_bytes = 0;
		if (reason == FREE_MEMORY)
			world.domains[0].inactive_cache_bytes = 1000 * MIB;
		for (int i = 0; i < 40; i++)
			decide(&world);
		if (reason == NEW_DAEMON)
			world_free(&world);
		assert_int_equal(
			grow(&world, 900,
			     reason == SWAP_MAX ? &locked_bytes : &grower->swappable_bytes),
			0);
		world_free(&world);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_leak_keeps_its_share_of_the_memory_and_what_it_swaps_back_in),
		cmocka_unit_test(a_heap_that_swings_may_grow_back),
		cmocka_unit_test(dentries_and_inodes_are_left_to_reclaim_without_swap),
		cmocka_unit_test(
			growth_is_protected_unless_it_can_go_and_costs_a_heavier_one_its_hits),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
