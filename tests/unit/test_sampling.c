/* Curves from sampled pages, against exact stack distances. */
#include <math.h>

#include "daemon/sense/bpf/sampling.h"
#include "tests/unit/check.h"
#include "tests/unit/random.h"

#define PAGES_MAX 2000

/* As the kernel's program has them for the runs of one file. */
static uint32_t hash_of(uint64_t run)
{
	return (uint32_t)((run + 1) * UINT64_C(0x9e3779b97f4a7c15) >> 32);
}

static struct page_stack *new_stack(uint64_t reach_pages)
{
	struct page_stack *stack = calloc(1, sizeof(*stack));

	assert_non_null(stack);
	stack->shift = SAMPLE_SHIFT_MIN;
	stack->reach_pages = reach_pages;
	return stack;
}

/* Moves the page to the front of a plain list, and returns its place there from 1, or 0. */
static uint64_t exact_distance(uint64_t *list, size_t *count, uint64_t page)
{
	size_t at = 0, found;

	while (at < *count && list[at] != page)
		at++;
	found = at < *count ? at + 1 : 0;
	*count += !found;
	memmove(list + 1, list, at * sizeof(*list));
	list[0] = page;
	return found;
}

TEST(distances_are_exact_while_the_sample_fits)
{
	for (uint64_t round = 0; round < 4; round++) {
		_cleanup_free_ struct page_stack *stack = new_stack(UNLIMITED);
		uint64_t seed = round + 1, pages = random_between(&seed, 2, PAGES_MAX);
		uint64_t list[PAGES_MAX];
		size_t count = 0;

		for (int i = 0; i < 3 * STACK_PLACES; i++) {
			uint64_t page =
				random_between(&seed, 0, random_between(&seed, 0, pages - 1));

			assert_int_equal(page_stack_read(stack, hash_of(page)),
					 exact_distance(list, &count, page) << SAMPLE_SHIFT_MIN);
		}
	}
}

TEST(a_scan_thins_the_sample_only_until_it_spans_the_memory)
{
	_cleanup_free_ struct page_stack *stack = new_stack(UINT64_C(2000) << 8);

	for (uint64_t run = 0; run < 400000; run++)
		if (hash_of(run) < sample_threshold(stack->shift))
			assert_int_equal(page_stack_read(stack, hash_of(run)), 0);
	assert_int_equal(stack->shift, 8);
}

struct reader {
	struct sampling sampling;
	struct sampler sampler;
	struct curve curve;
	uint64_t next_run;
};

/* One tick of a loop over so many runs, as the kernel's program would sample it. */
static uint64_t loop_for_a_tick(struct reader *reader, uint64_t loop_runs, uint64_t runs,
				uint32_t budget)
{
	for (uint64_t i = 0; i < runs; i++) {
		uint32_t hash = hash_of(reader->next_run++ % loop_runs);

		if (hash >= reader->sampler.threshold)
			continue;
		if (reader->sampler.events_left-- > 0)
			sampling_add(&reader->sampling, hash);
		else
			reader->sampler.over_budget++;
	}
	reader->curve = (struct curve){};
	return sampling_end_tick(&reader->sampling, &reader->sampler, runs << SAMPLE_SHIFT_MIN, 1,
				 budget, &reader->curve);
}

TEST(a_loop_keeps_its_cliff_when_its_size_or_its_rate_thins_the_sample)
{
	const uint64_t cases[][2] = { { 20000, 1500 }, { 2000, 50000 } };

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		uint64_t loop_bytes = cases[i][0] * (uint64_t)getpagesize() << SAMPLE_SHIFT_MIN;
		struct reader reader = {};
		uint64_t lost = 0;

		sampling_start(&reader.sampling, &reader.sampler);
		for (int tick = 0; tick < 50; tick++)
			lost = loop_for_a_tick(&reader, cases[i][0], cases[i][1], 2048);
		assert_int_equal(lost, 0);
		assert_true(reader.sampling.stack->shift > SAMPLE_SHIFT_MIN);
		assert_true(curve_miss_ratio(&reader.curve, loop_bytes / 10 * 9) > 0.95);
		assert_true(curve_miss_ratio(&reader.curve, loop_bytes / 10 * 11) < 0.05);
		sampling_free(&reader.sampling);
	}
}

TEST(a_sample_that_a_burst_has_thinned_grows_dense_again)
{
	struct reader reader = {};

	sampling_start(&reader.sampling, &reader.sampler);
	for (int tick = 0; tick < 10; tick++)
		loop_for_a_tick(&reader, 1000, 4000, 100);
	assert_true(reader.sampling.stack->shift >= SAMPLE_SHIFT_MIN + 5);
	for (int tick = 0; tick < 100; tick++)
		loop_for_a_tick(&reader, 1000, 500, 2048);
	assert_true(page_stack_count(reader.sampling.stack) >= 240);
	sampling_free(&reader.sampling);
}

TEST(lost_samples_are_counted_and_taken_for_like_the_others)
{
	struct reader reader = {};

	sampling_start(&reader.sampling, &reader.sampler);
	reader.sampler.events_left = 100;
	assert_int_equal(loop_for_a_tick(&reader, UNLIMITED, 1000, 2048), 900);
	assert_true(fabs(curve_miss_ratio(&reader.curve, UINT64_C(1) << 39) - 1) < 0.001);
	assert_int_equal(loop_for_a_tick(&reader, UNLIMITED, 1000, 2048), 0);
	reader.sampler.events_left = 0;
	assert_int_equal(loop_for_a_tick(&reader, UNLIMITED, 1000, 2048), 1000);
	assert_true(reader.curve.read_bytes == 0);
	sampling_free(&reader.sampling);
}

TEST(refaults_show_the_gain_of_more_cache_before_the_sample_does)
{
	struct container_sample sample = {
		.cache_bytes = 192 * MIB,
		.reads = { .bytes = 100, .hit_bytes = 75, .refault_bytes = 25 },
		.curve = { .read_bytes = 100, .cold_bytes = 100 },
	};

	sampling_add_refaults(&sample);
	assert_near(curve_miss_ratio(&sample.curve, 192 * MIB), 1, 0.001);
	assert_near(curve_miss_ratio(&sample.curve, 272 * MIB), 0.75, 0.001);
	/* Those that the curve has already are not added again. */
	sampling_add_refaults(&sample);
	assert_near(curve_miss_ratio(&sample.curve, 272 * MIB), 0.75, 0.001);
}

TEST(the_gain_of_refaults_ends_at_all_that_was_ever_cached)
{
	struct container_sample sample = {
		.cache_bytes = 200 * MIB,
		.footprint_bytes = 384 * MIB,
		.reads = { .bytes = 100, .hit_bytes = 15, .refault_bytes = 85 },
		.curve = { .read_bytes = 100, .cold_bytes = 100 },
	};

	sampling_add_refaults(&sample);
	assert_near(curve_miss_ratio(&sample.curve, 384 * MIB), 0.15, 0.01);
}

TEST(the_size_for_a_miss_ratio_is_the_least_that_has_it)
{
	struct curve curve = { .read_bytes = 100, .cold_bytes = 10 };

	curve.gain_bytes[curve_point(8 * MIB)] = 50;
	curve.gain_bytes[curve_point(64 * MIB)] = 40;
	assert_int_equal(curve_size_for(&curve, 1), 0);
	assert_int_equal(curve_size_for(&curve, 0.5), 8 * MIB);
	assert_int_equal(curve_size_for(&curve, 0.25), 64 * MIB);
	assert_int_equal(curve_size_for(&curve, 0.05), UNLIMITED);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(distances_are_exact_while_the_sample_fits),
		cmocka_unit_test(a_scan_thins_the_sample_only_until_it_spans_the_memory),
		cmocka_unit_test(a_loop_keeps_its_cliff_when_its_size_or_its_rate_thins_the_sample),
		cmocka_unit_test(a_sample_that_a_burst_has_thinned_grows_dense_again),
		cmocka_unit_test(lost_samples_are_counted_and_taken_for_like_the_others),
		cmocka_unit_test(refaults_show_the_gain_of_more_cache_before_the_sample_does),
		cmocka_unit_test(the_gain_of_refaults_ends_at_all_that_was_ever_cached),
		cmocka_unit_test(the_size_for_a_miss_ratio_is_the_least_that_has_it),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
