/*
 * The disk stage in a loop with a model of a disk that serves its queue in order. The model covers
 * disks and loads that the guest cannot offer; tests/system shows the stage on a real kernel.
 */
#include <math.h>

#include "daemon/policy/divide.h"
#include "daemon/policy/policy.h"
#include "tests/unit/check.h"
#include "tests/unit/random.h"

#define LOADS_MAX 8
#define MB 1e6
#define STEPS_PER_TICK 5

struct load {
	/* 0 for a load that is not managed. */
	unsigned int weight;
	double request_bytes;
	double queue_depth;
	double miss_ratio;
	/* If not 0, the miss ratio climbs from 0.1 to 0.9 over each pass of this many bytes. */
	double pass_bytes;
	double position;
	/* The most that it would take from an idle disk. */
	double most_bytes;
	/* The part of the time in which it shows as waiting. */
	double stalled;
	bool is_direct;

	double limit;
	double app_bytes;
};

struct model {
	double disk_bytes;
	double disk_ios;
	bool kernel_paces;
	struct load loads[LOADS_MAX];
	size_t n_loads;
	struct plan plan;
	uint64_t seed;
	/* How far the disk's rate strays from tick to tick, in percent. */
	uint64_t noise;
	double total_bytes;
};

#define MODEL(name)                                 \
	_cleanup_(model_free) struct model name = { \
		.disk_bytes = 40 * MB,              \
		.disk_ios = 1000,                   \
	}

static void model_free(struct model *model)
{
	plan_free(&model->plan);
}

static struct load *add(struct model *model, unsigned int weight)
{
	model->loads[model->n_loads] = (struct load){
		.weight = weight,
		.request_bytes = 65536,
		.queue_depth = 1,
		.miss_ratio = 1,
		.most_bytes = INFINITY,
		.stalled = 0.95,
		.limit = INFINITY,
	};
	return &model->loads[model->n_loads++];
}

static void add_four(struct model *model)
{
	for (unsigned int weight = 100; weight <= 800; weight *= 2)
		add(model, weight);
}

/* Each load gets requests in proportion to its queue depth, until bytes or requests run out. */
static void serve(struct model *model, double scale, double *rates, struct disk_sample *disk)
{
	double wanted = 0;

	for (size_t i = 0; i < model->n_loads; i++)
		rates[i] = INFINITY;
	for (int by_ios = 0; by_ios <= 1; by_ios++) {
		struct claim claims[LOADS_MAX];

		for (size_t i = 0; i < model->n_loads; i++) {
			const struct load *load = &model->loads[i];
			double unit = by_ios ? load->request_bytes : 1;

			claims[i] = (struct claim){
				.weight = load->queue_depth * load->request_bytes / unit,
				.ceiling = MIN(rates[i], MIN(load->limit, load->most_bytes)) / unit,
			};
		}
		divide_by_weight(scale * (by_ios ? model->disk_ios : model->disk_bytes), claims,
				 model->n_loads);
		for (size_t i = 0; i < model->n_loads; i++)
			rates[i] = claims[i].granted * (by_ios ? model->loads[i].request_bytes : 1);
	}

	for (size_t i = 0; i < model->n_loads; i++) {
		disk->bytes += rates[i] / STEPS_PER_TICK;
		disk->ios += rates[i] / model->loads[i].request_bytes / STEPS_PER_TICK;
		wanted += rates[i] > 0 ? model->loads[i].stalled : 0;
	}
	disk->busy = MAX(disk->bytes / model->disk_bytes, disk->ios / model->disk_ios);
	disk->busy = MIN(1, MAX(disk->busy, wanted > 0.9 ? 0.9 : 0));
	disk->depth = disk->busy * 2;
}

/* Adds a step to the flow's mean rates, which cover that many steps before it. */
static void advance_load(struct load *load, double rate, int steps, struct flow_sample *flow)
{
	if (load->pass_bytes > 0)
		load->miss_ratio = 0.1 + 0.8 * fmod(load->position / load->pass_bytes, 1);
	load->position += rate / load->miss_ratio / STEPS_PER_TICK;
	load->app_bytes += rate / load->miss_ratio / STEPS_PER_TICK;

	flow->device = 1;
	flow->read_bytes += (rate - flow->read_bytes) / (steps + 1);
	flow->hit_bytes += (rate / load->miss_ratio - rate - flow->hit_bytes) / (steps + 1);
	flow->unpaced_bytes = load->is_direct ? flow->read_bytes : 0;
	flow->ios = flow->read_bytes / load->request_bytes;
}

/* Loads that are not managed come last. */
static void tick(struct model *model)
{
	uint64_t percent = random_between(&model->seed, 100 - model->noise, 100 + model->noise);
	struct domain_sample node = { .room_bytes = 1000 * MIB };
	struct container_sample containers[LOADS_MAX];
	struct flow_sample flows[LOADS_MAX] = {};
	struct disk_sample disk = { .device = 1 };
	struct snapshot now = {
		.kernel_paces = model->kernel_paces,
		.domains = &node,
		.n_domains = 1,
		.containers = containers,
		.flows = flows,
		.disks = &disk,
		.n_disks = 1,
	};
	struct plan plan = {};

	for (int step = 0; step < STEPS_PER_TICK; step++) {
		double rates[LOADS_MAX];

		serve(model, (double)percent / 100, rates, &disk);
		for (size_t i = 0; i < model->n_loads; i++) {
			advance_load(&model->loads[i], rates[i], step, &flows[i]);
			flows[i].container = i;
			containers[i] = (struct container_sample){
				.id = i,
				.weight = model->loads[i].weight,
				.cache_max_bytes = UNLIMITED,
				.memory_limit_bytes = UNLIMITED,
				.stalled = rates[i] > 0 ? model->loads[i].stalled : 0,
			};
			if (model->loads[i].weight)
				now.n_containers = now.n_flows = i + 1;
		}

		now.seconds = (step + 1.0) / STEPS_PER_TICK;
		if (step == STEPS_PER_TICK - 1) {
			assert_int_equal(policy_decide(&model->plan, &now, &plan), 0);
			plan_free(&model->plan);
			model->plan = plan;
		} else if (model->plan.n_flows > 0) {
			policy_steer(&now, &model->plan);
		}
		for (size_t i = 0; i < model->plan.n_flows; i++)
			model->loads[i].limit = model->plan.flows[i].read_limit == UNLIMITED ?
							INFINITY :
							(double)model->plan.flows[i].read_limit;
	}
	model->total_bytes += disk.bytes;
}

/* Leaves rates per second over the window in app_bytes and total_bytes. */
static void run(struct model *model, int warm_up, int window)
{
	for (int i = 0; i < warm_up; i++)
		tick(model);
	model->total_bytes = 0;
	for (size_t i = 0; i < model->n_loads; i++)
		model->loads[i].app_bytes = 0;
	for (int i = 0; i < window; i++)
		tick(model);
	model->total_bytes /= window;
	for (size_t i = 0; i < model->n_loads; i++)
		model->loads[i].app_bytes /= window;
}

/* The first count loads follow their weights. */
static void expect_shares(const struct model *model, size_t count, double tolerance)
{
	double total_bytes = 0, total_weight = 0;

	for (size_t i = 0; i < count; i++) {
		total_bytes += model->loads[i].app_bytes;
		total_weight += model->loads[i].weight;
	}
	for (size_t i = 0; i < count; i++)
		assert_near(model->loads[i].app_bytes,
			    total_bytes * model->loads[i].weight / total_weight, tolerance);
}

TEST(any_weights_and_miss_ratios_settle_on_a_full_disk)
{
	uint64_t seed = 3;

	for (int round = 0; round < 100; round++) {
		MODEL(model);

		model.disk_bytes = (double)random_between(&seed, 10, 2000) * MB;
		model.disk_ios = 1e6;
		for (uint64_t n = random_between(&seed, 2, LOADS_MAX); n > 0; n--) {
			struct load *load = add(&model, random_between(&seed, 100, 1000));

			load->miss_ratio = (double)random_between(&seed, 20, 100) / 100;
			load->queue_depth = (double)random_between(&seed, 1, 8);
		}
		run(&model, 10, 20);
		expect_shares(&model, model.n_loads, 0.05);
		assert_near(model.total_bytes, model.disk_bytes, 0.02);
	}
}

TEST(shares_hold_in_any_five_seconds_while_a_miss_ratio_swings)
{
	MODEL(model);

	add_four(&model);
	model.loads[3].pass_bytes = 256 * MB;
	run(&model, 10, 1);
	for (int window = 0; window < 20; window++) {
		run(&model, 0, 5);
		expect_shares(&model, 4, 0.1);
	}
}

TEST(a_lone_busy_container_is_never_limited)
{
	MODEL(model);
	struct load *trickle;

	add(&model, 100);
	trickle = add(&model, 800);
	trickle->most_bytes = 50e3;
	trickle->stalled = 0.01;
	add(&model, 800)->most_bytes = 0;
	for (int i = 0; i < 20; i++) {
		tick(&model);
		assert_true(isinf(model.loads[0].limit));
	}
}

TEST(nobody_is_limited_on_a_disk_with_room)
{
	MODEL(model);

	add_four(&model);
	for (size_t i = 0; i < 4; i++) {
		model.loads[i].most_bytes = 5 * MB;
		model.loads[i].stalled = 0.2;
	}
	run(&model, 0, 20);
	for (size_t i = 0; i < 4; i++)
		assert_near(model.loads[i].app_bytes, 5 * MB, 0.001);
}

TEST(shares_follow_a_disk_that_changes_its_rate)
{
	static const double factors[] = { 0.5, 2, 0.8, 1.25, 0.25, 4 };
	MODEL(model);

	model.disk_ios = 1e6;
	add_four(&model);
	run(&model, 10, 1);
	for (size_t i = 0; i < ARRAY_SIZE(factors); i++) {
		model.disk_bytes *= factors[i];
		run(&model, 10, 5);
		expect_shares(&model, 4, 0.06);
		assert_near(model.total_bytes, model.disk_bytes, 0.02);
	}
}

/* A rate-limited volume saves up credit while it is offered less than it can do. */
TEST(a_burst_does_not_pass_for_the_capacity)
{
	MODEL(model);

	add_four(&model);
	model.disk_bytes = 42 * MB;
	tick(&model);
	model.disk_bytes = 40 * MB;
	run(&model, 1, 1);
	assert_near(model.plan.disks[0].capacity_bytes, 40 * MB, 0.01);
}

TEST(readers_that_also_compute_keep_their_shares_on_an_erratic_disk)
{
	for (uint64_t seed = 1; seed <= 10; seed++) {
		MODEL(model);

		model.seed = seed;
		model.noise = 5;
		add_four(&model);
		for (size_t i = 0; i < 4; i++)
			model.loads[i].stalled = 0.35;
		model.loads[3].pass_bytes = 256 * MB;
		run(&model, 10, 100);
		expect_shares(&model, 4, 0.03);
	}
}

TEST(one_slow_tick_does_not_cost_small_requests_their_share)
{
	MODEL(model);

	add_four(&model);
	model.loads[1].request_bytes = 4096;
	model.loads[1].stalled = 0.3;
	run(&model, 20, 1);
	model.disk_ios = 880;
	tick(&model);
	model.disk_ios = 1000;
	run(&model, 0, 3);
	expect_shares(&model, 4, 0.05);
}

TEST(the_rest_take_over_from_one_who_leaves)
{
	MODEL(model);

	add_four(&model);
	run(&model, 10, 1);
	model.loads[3].most_bytes = 0;
	run(&model, 3, 5);
	expect_shares(&model, 3, 0.1);
	assert_near(model.total_bytes, 40 * MB, 0.02);
}

TEST(a_share_that_is_not_used_goes_to_the_rest)
{
	static const double stalls[] = { 0, 0.3, 0.95 };

	for (size_t i = 0; i < ARRAY_SIZE(stalls); i++) {
		MODEL(model);

		add_four(&model);
		model.loads[3].most_bytes = 8 * MB;
		model.loads[3].stalled = stalls[i];
		run(&model, 10, 60);
		assert_near(model.loads[3].app_bytes, 8 * MB, 0.05);
		expect_shares(&model, 3, 0.1);
		assert_near(model.total_bytes, 40 * MB, 0.02);
	}
}

TEST(a_database_that_uses_little_of_its_share_is_seldom_limited)
{
	MODEL(model);
	struct load *database;
	int limited_ticks = 0;

	add(&model, 1900);
	database = add(&model, 100);
	database->most_bytes = 0.4 * MB;
	database->stalled = 0.2;
	run(&model, 10, 60);
	assert_near(model.total_bytes, 40 * MB, 0.02);
	for (int i = 0; i < 60; i++) {
		tick(&model);
		limited_ticks += !isinf(database->limit);
	}
	assert_in_range(limited_ticks, 0, 6);
}

TEST(readers_that_fall_short_of_their_limits_do_not_wear_the_capacity_down)
{
	MODEL(model);

	add_four(&model);
	for (int i = 0; i < 30; i++) {
		tick(&model);
		for (size_t load = 0; load < 4; load++)
			model.loads[load].most_bytes = 0.92 * model.loads[load].limit;
	}
	assert_true(model.plan.disks[0].capacity_bytes > 0.9 * model.disk_bytes);
}

TEST(asynchronous_loads_get_their_shares_without_showing_as_waiting)
{
	MODEL(model);

	add_four(&model);
	for (size_t i = 0; i < 4; i++) {
		model.loads[i].queue_depth = i == 0 ? 64 : 4;
		model.loads[i].stalled = 0;
	}
	run(&model, 10, 20);
	expect_shares(&model, 4, 0.05);
}

TEST(bytes_follow_weights_whatever_the_size_of_requests)
{
	for (size_t small = 0; small < 4; small++) {
		MODEL(model);

		add_four(&model);
		model.loads[small].request_bytes = 4096;
		run(&model, 10, 20);
		expect_shares(&model, 4, 0.1);
	}
}

TEST(a_scan_is_not_slowed_for_a_reader_that_gains_nothing)
{
	MODEL(model);
	struct load *reader;

	model.disk_bytes = 2000 * MB;
	model.disk_ios = 500e3;
	add(&model, 100)->request_bytes = 1e6;
	reader = add(&model, 100);
	reader->request_bytes = 4096;
	reader->queue_depth = 32;
	reader->most_bytes = 40 * MB;
	run(&model, 10, 60);
	assert_near(model.total_bytes, 2000 * MB, 0.04);
}

TEST(an_unmanaged_neighbour_neither_breaks_the_ratios_nor_takes_the_disk)
{
	MODEL(model);

	add_four(&model);
	add(&model, 0);
	run(&model, 15, 30);
	expect_shares(&model, 4, 0.1);
	assert_true(model.loads[4].app_bytes < 0.4 * model.total_bytes);
}

TEST(shares_hold_on_a_disk_whose_rate_is_noisy)
{
	MODEL(model);

	model.noise = 15;
	add_four(&model);
	run(&model, 30, 120);
	expect_shares(&model, 4, 0.1);
	assert_near(model.total_bytes, 40 * MB, 0.04);
}

TEST(a_disk_that_the_kernel_paces_gets_limits_only_for_direct_io)
{
	MODEL(model);

	model.kernel_paces = true;
	add_four(&model);
	run(&model, 10, 1);
	assert_true(model.plan.disks[0].paced && isinf(model.loads[0].limit));

	model.loads[0].is_direct = model.loads[3].is_direct = true;
	run(&model, 10, 10);
	assert_false(model.plan.disks[0].paced);
	expect_shares(&model, 4, 0.05);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_disk_that_the_kernel_paces_gets_limits_only_for_direct_io),
		cmocka_unit_test(any_weights_and_miss_ratios_settle_on_a_full_disk),
		cmocka_unit_test(shares_hold_in_any_five_seconds_while_a_miss_ratio_swings),
		cmocka_unit_test(a_lone_busy_container_is_never_limited),
		cmocka_unit_test(nobody_is_limited_on_a_disk_with_room),
		cmocka_unit_test(shares_follow_a_disk_that_changes_its_rate),
		cmocka_unit_test(a_burst_does_not_pass_for_the_capacity),
		cmocka_unit_test(readers_that_also_compute_keep_their_shares_on_an_erratic_disk),
		cmocka_unit_test(one_slow_tick_does_not_cost_small_requests_their_share),
		cmocka_unit_test(the_rest_take_over_from_one_who_leaves),
		cmocka_unit_test(a_share_that_is_not_used_goes_to_the_rest),
		cmocka_unit_test(a_database_that_uses_little_of_its_share_is_seldom_limited),
		cmocka_unit_test(
			readers_that_fall_short_of_their_limits_do_not_wear_the_capacity_down),
		cmocka_unit_test(asynchronous_loads_get_their_shares_without_showing_as_waiting),
		cmocka_unit_test(bytes_follow_weights_whatever_the_size_of_requests),
		cmocka_unit_test(a_scan_is_not_slowed_for_a_reader_that_gains_nothing),
		cmocka_unit_test(
			an_unmanaged_neighbour_neither_breaks_the_ratios_nor_takes_the_disk),
		cmocka_unit_test(shares_hold_on_a_disk_whose_rate_is_noisy),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
