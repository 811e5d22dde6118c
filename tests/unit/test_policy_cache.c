/* The stages that set each container's cache target: pool and entitlement. */
#include "tests/unit/cache_world.h"
#include "tests/unit/random.h"

static void expect_targets(struct world *world, const uint64_t *mib)
{
	decide(world);
	for (size_t i = 0; i < world->now.n_containers; i++)
		assert_int_equal(world->plan.containers[i].target_bytes, mib[i] * MIB);
	world_free(world);
}

TEST(busy_containers_share_by_weight)
{
	struct world world;

	start(&world, 1600);
	for (unsigned int weight = 100; weight <= 800; weight *= 2)
		add(&world, weight, true);
	expect_targets(&world, (uint64_t[]){ 100, 200, 400, 800 });
}

TEST(what_an_idle_container_cannot_use_goes_to_the_rest)
{
	struct world world;

	start(&world, 1600);
	add(&world, 100, true);
	add(&world, 300, true);
	add(&world, 800, false)->cache_bytes = 92 * MIB;
	expect_targets(&world, (uint64_t[]){ 350, 1050, 100 });
}

TEST(idle_containers_get_targets_by_weight_but_no_protection_to_leak)
{
	struct world world;

	start(&world, 1600);
	add(&world, 100, false);
	add(&world, 400, false);
	expect_targets(&world, (uint64_t[]){ 300, 1200 });
	decide(&world);
	assert_int_equal(world.plan.containers[1].protected_bytes, 8 * MIB);
	world_free(&world);
}

TEST(floors_and_ceilings_hold)
{
	struct container_sample *limited;
	struct world world;

	start(&world, 1600);
	add(&world, 1, true)->cache_min_bytes = 500 * MIB;
	add(&world, 10000, true)->cache_max_bytes = 200 * MIB;
	limited = add(&world, 10000, true);
	limited->memory_limit_bytes = 300 * MIB;
	limited->other_bytes = 200 * MIB;
	add(&world, 100, true);
	expect_targets(&world, (uint64_t[]){ 500, 200, 100, 700 });
}

TEST(floors_beyond_the_pool_shrink_in_proportion)
{
	struct world world;

	start(&world, 1600);
	add(&world, 100, true)->cache_min_bytes = 2000 * MIB;
	add(&world, 100, true)->cache_min_bytes = 1000 * MIB;
	expect_targets(&world, (uint64_t[]){ 1000, 500 });
}

TEST(a_limited_ancestor_is_a_pool_within_the_node)
{
	struct world world;

	start(&world, 1600);
	world.domains[world.now.n_domains++] = (struct domain_sample){ .room_bytes = 320 * MIB };
	add(&world, 100, true)->domain = 1;
	add(&world, 200, true)->domain = 1;
	add(&world, 100, true);
	expect_targets(&world, (uint64_t[]){ 100, 200, 1200 });
}

TEST(containers_with_a_home_share_its_pool_and_others_have_the_rest)
{
	struct world world;

	start(&world, 1600);
	world.domains[world.now.n_domains++] =
		(struct domain_sample){ .is_home = true, .room_bytes = 640 * MIB };
	add(&world, 1000, true)->home_domain = 1;
	add(&world, 2000, true)->home_domain = 1;
	add(&world, 100, true);
	expect_targets(&world, (uint64_t[]){ 200, 400, 900 });
}

TEST(active_cache_leaves_the_kubelet_its_margin)
{
	static const struct {
		uint64_t active_mib, inactive_mib, target_mib;
		bool is_capped;
	} cases[] = { { 1000, 0, 1500, false },
		      { 1300, 250, 1500, false },
		      { 1450, 50, 1450, true },
		      { 1590, 0, 1400, true } };

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct world world;

		start(&world, 1600);
		world.now.eviction_margin_bytes = 200 * MIB;
		world.domains[0].is_kubelets = true;
		world.domains[0].inactive_cache_bytes = cases[i].inactive_mib * MIB;
		add(&world, 100, true)->active_cache_bytes = world.domains[0].active_cache_bytes =
			cases[i].active_mib * MIB;
		decide(&world);
		assert_int_equal(world.plan.containers[0].cap_bytes != UNLIMITED,
				 cases[i].is_capped);
		expect_targets(&world, &cases[i].target_mib);
	}
}

TEST(unmanaged_processes_keep_their_active_cache)
{
	struct world world;

	start(&world, 1600);
	add(&world, 100, true)->active_cache_bytes = 100 * MIB;
	world.domains[0].active_cache_bytes = 400 * MIB;
	expect_targets(&world, (uint64_t[]){ 1200 });
	world.domains[0].active_cache_bytes = 1500 * MIB;
	expect_targets(&world, (uint64_t[]){ 700 });
}

TEST(cache_above_a_cap_is_dropped_but_not_the_last_clean_pages)
{
	assert_int_equal(droppable_bytes(900 * MIB, 0, UNLIMITED), 0);
	assert_int_equal(droppable_bytes(900 * MIB, 0, 100 * MIB), 800 * MIB);
	assert_int_equal(droppable_bytes(900 * MIB, 800 * MIB, 100 * MIB), 50 * MIB);
}

TEST(a_budget_bounds_the_pool_and_makes_each_target_a_cap)
{
	struct world world;

	start(&world, 1600);
	add(&world, 100, true);
	add(&world, 400, true)->cache_max_bytes = 900 * MIB;
	decide(&world);
	assert_int_equal(world.plan.containers[0].cap_bytes, UNLIMITED);
	assert_int_equal(world.plan.containers[1].cap_bytes, 900 * MIB);
	world_free(&world);

	world.now.has_budget = true;
	world.now.budget_bytes = 500 * MIB;
	decide(&world);
	assert_int_equal(world.plan.containers[0].cap_bytes, 100 * MIB);
	assert_int_equal(world.plan.containers[1].cap_bytes, 400 * MIB);
	world_free(&world);
}

TEST(the_pool_shrinks_while_the_node_swaps_and_then_recovers)
{
	static const uint64_t pool_mib[] = { 1300, 750 };
	struct world world;

	start(&world, 1600);
	add(&world, 100, true);
	world.now.swapped_bytes = 100 * MIB;
	for (int tick = 0; tick < 1000; tick++) {
		decide(&world);
		if (tick == 0 || tick == 10)
			assert_int_equal(world.plan.pools[0].pool_bytes, pool_mib[tick > 0] * MIB);
		if (tick == 10)
			world.now.swapped_bytes = 0;
	}
	assert_int_equal(world.plan.pools[0].pool_bytes, 1500 * MIB);
	world_free(&world);
}

TEST(a_container_keeps_its_history_while_others_come_and_go)
{
	struct world world;

	start(&world, 1600);
	for (int i = 0; i < 3; i++)
		add(&world, 100, true)->paced = true;
	world.containers[2].id = 4;
	decide(&world);
	world.containers[0] = world.containers[1];
	world.containers[1].id = 3;
	decide(&world);
	for (size_t i = 0; i < 3; i++)
		assert_near(world.plan.containers[i].throttled_sec, i == 1 ? 1 : 2, 0);
	world_free(&world);
}

static void make_random_world(struct world *world, uint64_t *seed)
{
	start(world, random_between(seed, 0, 4000));
	for (size_t i = 1; i < ARRAY_SIZE(world->domains); i++)
		world->domains[world->now.n_domains++] = (struct domain_sample){
			.parent = random_between(seed, 0, i - 1),
			.room_bytes = random_between(seed, 0, 4000) * MIB,
		};
	for (uint64_t n = random_between(seed, 1, CONTAINERS_MAX); n > 0; n--) {
		struct container_sample *container =
			add(world, random_between(seed, 1, 10000), random_between(seed, 0, 1));

		container->domain = random_between(seed, 0, 2);
		container->cache_bytes = random_between(seed, 0, 500 * MIB);
		if (random_between(seed, 0, 3) == 0)
			container->cache_min_bytes = random_between(seed, 0, 500 * MIB);
		if (random_between(seed, 0, 3) == 0)
			container->cache_max_bytes =
				random_between(seed, container->cache_min_bytes, 900 * MIB);
	}
}

TEST(targets_fit_every_pool_and_ceiling)
{
	uint64_t seed = 1;

	for (int round = 0; round < 500; round++) {
		uint64_t sums[3] = {};
		struct world world;

		make_random_world(&world, &seed);
		decide(&world);
		for (size_t i = 0; i < world.now.n_containers; i++) {
			uint64_t target = world.plan.containers[i].target_bytes;

			assert_true(target <= world.containers[i].cache_max_bytes);
			sums[NODE_DOMAIN] += target;
			for (size_t at = world.containers[i].domain; at;
			     at = world.domains[at].parent)
				sums[at] += target;
		}
		for (size_t i = 0; i < ARRAY_SIZE(sums); i++)
			assert_true(sums[i] <= world.plan.pools[i].pool_bytes);
		world_free(&world);
	}
}

TEST(the_order_of_containers_does_not_matter)
{
	uint64_t seed = 2;

	for (int round = 0; round < 200; round++) {
		struct world world, mirror;
		size_t last;

		make_random_world(&world, &seed);
		last = world.now.n_containers - 1;
		mirror = world;
		mirror.now.containers = mirror.containers;
		for (size_t i = 0; i <= last; i++) {
			mirror.containers[i] = world.containers[last - i];
			mirror.containers[i].id = i + 1;
		}
		decide(&world);
		decide(&mirror);
		for (size_t i = 0; i <= last; i++)
			assert_in_range(mirror.plan.containers[i].target_bytes + 2,
					world.plan.containers[last - i].target_bytes,
					world.plan.containers[last - i].target_bytes + 4);
		world_free(&world);
		world_free(&mirror);
	}
}

TEST(swap_under_a_containers_own_limit_does_not_shrink_the_pool)
{
	for (uint64_t anonymous_mib = 50; anonymous_mib <= 90; anonymous_mib += 40) {
		struct container_sample *container;
		struct world world;

		start(&world, 1600);
		container = add(&world, 100, true);
		container->memory_limit_bytes = 100 * MIB;
		container->other_bytes = anonymous_mib * MIB;
		world.now.swapped_bytes = 100 * MIB;
		decide(&world);
		assert_int_equal(world.plan.pools[0].pool_bytes / MIB,
				 anonymous_mib == 50 ? 1300 : 1500);
		world_free(&world);
	}
}

TEST(a_short_pause_does_not_cost_a_container_its_entitlement)
{
	struct world world;

	start(&world, 1600);
	add(&world, 100, true);
	add(&world, 100, true);
	decide(&world);
	world.containers[0].disk_bytes_per_sec = 0;
	decide(&world);
	expect_targets(&world, (uint64_t[]){ 750, 750 });
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(busy_containers_share_by_weight),
		cmocka_unit_test(what_an_idle_container_cannot_use_goes_to_the_rest),
		cmocka_unit_test(idle_containers_get_targets_by_weight_but_no_protection_to_leak),
		cmocka_unit_test(floors_and_ceilings_hold),
		cmocka_unit_test(floors_beyond_the_pool_shrink_in_proportion),
		cmocka_unit_test(a_limited_ancestor_is_a_pool_within_the_node),
		cmocka_unit_test(containers_with_a_home_share_its_pool_and_others_have_the_rest),
		cmocka_unit_test(active_cache_leaves_the_kubelet_its_margin),
		cmocka_unit_test(unmanaged_processes_keep_their_active_cache),
		cmocka_unit_test(cache_above_a_cap_is_dropped_but_not_the_last_clean_pages),
		cmocka_unit_test(a_budget_bounds_the_pool_and_makes_each_target_a_cap),
		cmocka_unit_test(the_pool_shrinks_while_the_node_swaps_and_then_recovers),
		cmocka_unit_test(a_container_keeps_its_history_while_others_come_and_go),
		cmocka_unit_test(targets_fit_every_pool_and_ceiling),
		cmocka_unit_test(the_order_of_containers_does_not_matter),
		cmocka_unit_test(swap_under_a_containers_own_limit_does_not_shrink_the_pool),
		cmocka_unit_test(a_short_pause_does_not_cost_a_container_its_entitlement),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
