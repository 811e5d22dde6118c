/* What `pageqos selftest` makes of its measurements. */
#include <math.h>

#include "api/cli/selftest/latencies.h"
#include "api/cli/selftest/report.h"
#include "api/cli/selftest/verdict.h"
#include "tests/unit/check.h"

/* The service does 1000 reads a second alone, with a p99 of 2 ms. */
static struct results results_of(double uncontrolled_rate, double uncontrolled_p99_msec,
				 double managed_rate, double managed_p99_msec)
{
	struct results results = { .weights = { 800, 100 },
				   .backend = { "stock" },
				   .sharing = { "contended" },
				   .disk = { "nvme10n1" },
				   .control = { "operator's iocost" } };
	const double rates[N_PHASES] = { 1000, uncontrolled_rate, managed_rate };
	const double p99s_msec[N_PHASES] = { 2, uncontrolled_p99_msec, managed_p99_msec };

	for (enum phase phase = 0; phase < N_PHASES; phase++) {
		results.of[phase][SERVICE] = (struct load_figures){
			.reads_per_sec = rates[phase],
			.p99_sec = p99s_msec[phase] / 1000,
			.cache_bytes = 30 * MIB,
		};
		if (phase != ALONE)
			results.of[phase][BULK] = (struct load_figures){ .bytes_per_sec = 40 * MIB,
									 .cache_bytes = 90 * MIB };
	}
	return results;
}

TEST(each_verdict_has_its_case)
{
	static const struct {
		double uncontrolled_rate, uncontrolled_p99, managed_rate, managed_p99;
		const char *verdict;
	} cases[] = {
		{ 200, 30, 800, 4, "protected" },
		/* Only the tail had suffered. */
		{ 990, 30, 960, 4, "protected" },
		{ 200, 30, 400, 4, "helped" },
		{ 200, 30, 900, 25, "helped" },
		{ 960, 2.3, 1010, 2.1, "undisturbed" },
		{ 200, 30, 210, 28, "no-effect" },
		{ 200, 30, 900, 60, "mixed" },
		{ 200, 30, 150, 30, "worse" },
		/* Harm counts even where there was nothing to protect against. */
		{ 1000, 2, 1000, 3, "worse" },
		{ 0, 20000, 0, 20000, "no-effect" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const struct results results =
			results_of(cases[i].uncontrolled_rate, cases[i].uncontrolled_p99,
				   cases[i].managed_rate, cases[i].managed_p99);

		assert_string_equal(verdict_name(verdict_of(&results)), cases[i].verdict);
	}
}

TEST(a_percentile_is_within_two_percent_at_any_scale)
{
	for (uint64_t nsec = 100; nsec < UINT64_C(100000000000); nsec = nsec * 7 / 3) {
		uint64_t counts[N_LATENCY_BUCKETS] = {};

		counts[latency_bucket(nsec / 50)] += 980;
		counts[latency_bucket(nsec)] += 11;
		counts[latency_bucket(UINT64_MAX)] += 9;
		assert_true(fabs(latency_percentile_sec(counts, 0.99) * 1e9 / (double)nsec - 1) <
			    0.02);
	}
	assert_int_equal(latency_bucket(0), 0);
	assert_true(latency_percentile_sec((uint64_t[N_LATENCY_BUCKETS]){}, 0.99) == 0);
}

TEST(the_report_fits_80_columns_and_has_shares_of_both_loads)
{
	struct results results = results_of(200, 3000, 900, 6000);
	_cleanup_free_ char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	results.others_competed = true;
	results.of[MANAGED][SERVICE].cpu_wait = 0.5;
	report_print(&results, out);
	fclose(out);
	for (const char *line = text; *line; line += strcspn(line, "\n") + 1)
		assert_in_range(strcspn(line, "\n"), 0, 80);
	assert_contains(text, "cache                      100%             25%             25%\n");
	assert_contains(text, "cache                         -             75%             75%\n");
	assert_contains(text, "the service had 20% of its rate alone and 1500.0 times its p99");
	assert_contains(text, "Other containers were competing");
	assert_contains(text, "waited for a CPU 50% of the time");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_verdict_has_its_case),
		cmocka_unit_test(a_percentile_is_within_two_percent_at_any_scale),
		cmocka_unit_test(the_report_fits_80_columns_and_has_shares_of_both_loads),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
