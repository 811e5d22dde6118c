/* From Prometheus's histograms and summaries to a color. */
#include <math.h>

#include "probes/formats/histogram_sample.h"
#include "probes/formats/lines.h"
#include "probes/rule.h"
#include "tests/unit/check.h"
#include "tests/unit/random.h"

#define BUCKET(labels, count) "h_bucket{" labels "} " #count "\n"
#define TOTALS(count, sum) BUCKET("le=\"+Inf\"", count) "h_sum " #sum "\nh_count " #count "\n"
#define QUANTILE(quantile, value) "h{quantile=\"" #quantile "\"} " #value "\n"

static struct histogram *scrape(struct histogram *histogram, const char *selector, const char *text)
{
	struct lines lines = { .take = histogram_take_line, .userdata = histogram };

	*histogram = (struct histogram){ .selector = selector };
	lines_feed(&lines, text, strlen(text));
	histogram_finish(histogram);
	return histogram;
}

static struct sample growth_from_zero(const char *selector, const char *page, const struct slo *slo)
{
	struct sample sample = { .slo = slo, .seconds = 1000, .has_throughput = true };
	static struct histogram empty, now;

	assert_true(histogram_compare(&empty, scrape(&now, selector, page), 1e6, &sample));
	return sample;
}

static enum color color_under(struct slo_term term, const char *selector, const char *page)
{
	const struct slo slo = { .terms = { term }, .n_terms = 1 };
	const struct sample sample = growth_from_zero(selector, page, &slo);
	struct error error = {};
	struct rule rule;

	rule_start(&rule, 2);
	for (int i = 0; i < WINDOW_SAMPLES; i++)
		assert_int_equal(rule_add(&rule, &sample, &error), 0);
	assert_int_equal(rule.color == COLOR_UNKNOWN, !!error.text[0]);
	return rule.color;
}

/* Under p95<=100ms. */
static enum color color_of(const char *selector, const char *page)
{
	return color_under((struct slo_term){ SLO_PERCENTILE, 95, 100e3 }, selector, page);
}

TEST(a_histogram_is_summed_over_labels_and_compared_with_the_last)
{
	struct slo slo = { .terms = { { SLO_PERCENTILE, 95, 50e3 } }, .n_terms = 1 };
	struct sample sample = { .slo = &slo };
	static struct histogram earlier, now;

	scrape(&earlier, "h", BUCKET("le=\"0.05\"", 10) BUCKET("le=\"0.1\"", 10) TOTALS(10, 0.1));
	scrape(&now, "h",
	       "# TYPE h histogram\r\n"
	       "h_bucket{path=\"a,le=\\\"9\\\"}\",le=\"+Inf\"} 60 1797588000\r\n"
	       "h_bucket{path=\"a\",le=\"0.05\"} 5e1 # {trace=\"7\"} 0.01\n"
	       "h_bucket{path=\"a\",le=\"0.1\"} 58\n"
	       "h_bucket{le=\"0.05\",handle=\"7\"} 50\n"
	       "h_bucket{le=\"0.1\",handle=\"7\"} 50\n"
	       "h_bucket{le=\"+Inf\",handle=\"7\"} 50\n"
	       "h_bucket{le=\"1\"} NaN\n"
	       "h_bucket{le=\"0,5\"} 100\n"
	       "h_other_bucket{le=\"1\"} 999\n"
	       "h_sum{path=\"a\"} 2\nh_sum{handle=\"7\"} 0.1\nh_summary 7\n");
	assert_true(histogram_compare(&earlier, &now, 1e6, &sample));
	assert_near(sample.completed, 100, 0);
	assert_near(sample.over[0], 10, 1e-6);
	assert_near(sample.total_usec, 2e6, 1e-6);
	assert_false(histogram_compare(&now, &earlier, 1e6, &sample));
}

TEST(labels_choose_the_series)
{
	static const char page[] =
		BUCKET("op=\"get\",le=\"0.1\"", 20) BUCKET("op=\"get\",le=\"+Inf\"", 20)
			BUCKET("op=\"dump\",le=\"0.1\"", 0) BUCKET("op=\"dump\",le=\"+Inf\"", 2);
	static struct histogram histogram;

	assert_int_equal(color_of("h", page), COLOR_RED);
	assert_int_equal(color_of("h{op=\"get\"}", page), COLOR_GREEN);
	assert_int_equal(color_of("h{ op != \"dump\", zone=\"\" }", page), COLOR_GREEN);
	assert_int_equal(color_of("h{op=\"dump\"}", page), COLOR_RED);
	assert_int_equal(scrape(&histogram, "h{op=\"ge\"}", page)->n_series, 0);
	assert_true(histogram.has_others);
}

TEST(a_coarse_bucket_decides_only_as_far_as_the_sum_proves)
{
	assert_int_equal(color_of("h", BUCKET("le=\"1\"", 100) TOTALS(100, 0.4)), COLOR_GREEN);
	assert_int_equal(color_of("h", BUCKET("le=\"1\"", 100) TOTALS(100, 3)), COLOR_UNKNOWN);
	assert_int_equal(color_of("h", BUCKET("le=\"1\"", 100) TOTALS(100, 20)), COLOR_RED);
	assert_int_equal(color_of("h", TOTALS(100, 0.4)), COLOR_GREEN);
	assert_int_equal(color_of("h", TOTALS(100, 3)), COLOR_UNKNOWN);
	assert_int_equal(color_of("h", TOTALS(10, 3)), COLOR_RED);
	assert_int_equal(
		color_of("h", BUCKET("le=\"0.05\"", 96) BUCKET("le=\"1\"", 100) TOTALS(100, 4)),
		COLOR_GREEN);
	/* Only one series has the bound, so it says nothing of the other. */
	assert_int_equal(color_of("h",
				  BUCKET("a=\"1\",le=\"0.1\"", 5) BUCKET("a=\"1\",le=\"+Inf\"", 5)
					  BUCKET("a=\"2\",le=\"+Inf\"", 95)),
			 COLOR_UNKNOWN);
}

TEST(a_summary_decides_by_the_quantiles_around_the_percentile)
{
#define SUMMARY(sum) "h_count 100\nh_sum " #sum "\n"
	assert_int_equal(color_of("h", QUANTILE(0.5, 0.02) QUANTILE(0.99, 0.09) SUMMARY(3)),
			 COLOR_GREEN);
	assert_int_equal(color_of("h", QUANTILE(0.9, 0.2) QUANTILE(0.99, 0.3) SUMMARY(3)),
			 COLOR_RED);
	assert_int_equal(color_of("h", QUANTILE(0.9, 0.05) QUANTILE(0.99, 0.3) SUMMARY(3)),
			 COLOR_UNKNOWN);
	assert_int_equal(color_of("h", QUANTILE(0.95, NaN) SUMMARY(3)), COLOR_UNKNOWN);
	assert_int_equal(color_of("h", "h_max 0.08\n" SUMMARY(3)), COLOR_GREEN);
	/* The quantiles are of the last minutes, and the sum is of now. */
	assert_int_equal(color_of("h", QUANTILE(0.95, 0.02) SUMMARY(50)), COLOR_UNKNOWN);
	assert_int_equal(color_of("h", QUANTILE(0.95, 0.7) SUMMARY(0.2)), COLOR_GREEN);
	assert_int_equal(color_of("h", QUANTILE(0.99, 0.02) SUMMARY(7)), COLOR_UNKNOWN);
	assert_int_equal(color_of("h", QUANTILE(0.5, 0.6) SUMMARY(0.9)), COLOR_UNKNOWN);
	assert_int_equal(color_of("h", QUANTILE(0.99, 0) SUMMARY(3)), COLOR_UNKNOWN);
}

TEST(without_a_sum_only_the_buckets_bound_the_mean_and_the_waiting_work)
{
	const struct slo_term mean = { SLO_MEAN, .bound = 100e3 },
			      tps = { SLO_THROUGHPUT, .bound = 10 };

	assert_int_equal(color_under(mean, "h", QUANTILE(0.5, 0.6) "h_count 100\n"), COLOR_UNKNOWN);
	assert_int_equal(color_under(tps, "h", QUANTILE(0.5, 0.6) "h_count 100\n"), COLOR_UNKNOWN);
	assert_int_equal(color_of("h", QUANTILE(0.5, 0.6) SUMMARY(0)), COLOR_RED);
	assert_int_equal(color_under(mean, "h", BUCKET("le=\"0.1\"", 9) TOTALS(9, NaN)),
			 COLOR_GREEN);
	assert_int_equal(color_under(mean, "h", BUCKET("le=\"0.2\"", 0) TOTALS(9, NaN)), COLOR_RED);
}

TEST(the_unit_comes_from_the_name_or_is_not_known)
{
	static const struct {
		const char *selector, *page;
		double usec;
	} cases[] = {
		{ "a_seconds", "", 1e6 },
		{ "a_ms{b=\"c_s\"}", "", 1e3 },
		{ "a_microseconds_hist", "", 1 },
		{ "a_nanos", "", 1e-3 },
		{ "envoy_http_downstream_rq_time", "", 1e3 },
		{ "a", "# UNIT a milliseconds\n", 1e3 },
		{ "a_ms_histogram", "", 1e3 },
		{ "a_seconds_by_ns", "", 1e6 },
		{ "api_us_east_latency", "", 0 },
		{ "orders_ms_request_duration", "", 0 },
		{ "a_time", "", 0 },
		{ "ms", "", 0 },
	};
	static struct histogram histogram;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_near(
			histogram_unit_usec(scrape(&histogram, cases[i].selector, cases[i].page)),
			cases[i].usec, 0);
	assert_true(histogram_suits_seconds(scrape(
		&histogram, "h", BUCKET("le=\"0.005\"", 1) BUCKET("le=\"10\"", 1) TOTALS(1, 0))));
	assert_false(histogram_suits_seconds(
		scrape(&histogram, "h", BUCKET("le=\"0\"", 1) BUCKET("le=\"5\"", 1) TOTALS(1, 0))));
	assert_false(histogram_suits_seconds(scrape(
		&histogram, "h", BUCKET("le=\"0.5\"", 1) BUCKET("le=\"500\"", 1) TOTALS(1, 0))));
}

TEST(the_slow_requests_always_lie_between_the_least_and_the_most)
{
	uint64_t seed = 9;

	for (int round = 0; round < 2000; round++) {
		struct slo slo = { .terms = { { SLO_PERCENTILE, 95,
						(double)random_between(&seed, 1, 999) * 1e3 } },
				   .n_terms = 1 };
		double low = (double)random_between(&seed, 1, 300),
		       high = low + (double)random_between(&seed, 1, 600);
		uint64_t longest = random_between(&seed, 1, 1200),
			 count = random_between(&seed, 1, 50);
		double under_low = 0, under_high = 0, sum = 0, over = 0;
		struct sample sample;

		for (uint64_t i = 0; i < count; i++) {
			double msec = (double)random_between(&seed, 0, longest) + 0.25;

			under_low += msec <= low;
			under_high += msec <= high;
			over += msec * 1e3 > slo.terms[0].bound;
			sum += msec;
		}
		sample = growth_from_zero("h",
					  format_text("h_bucket{le=\"%g\"} %g\nh_bucket{le=\"%g\"} "
						      "%g\nh_count %g\nh_sum %.9g\n",
						      low / 1e3, under_low, high / 1e3, under_high,
						      (double)count, sum / 1e3)
						  .text,
					  &slo);
		assert_true(sample.over[0] <= over &&
			    over <= sample.over[0] + sample.maybe_over[0]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_histogram_is_summed_over_labels_and_compared_with_the_last),
		cmocka_unit_test(labels_choose_the_series),
		cmocka_unit_test(a_coarse_bucket_decides_only_as_far_as_the_sum_proves),
		cmocka_unit_test(a_summary_decides_by_the_quantiles_around_the_percentile),
		cmocka_unit_test(
			without_a_sum_only_the_buckets_bound_the_mean_and_the_waiting_work),
		cmocka_unit_test(the_unit_comes_from_the_name_or_is_not_known),
		cmocka_unit_test(the_slow_requests_always_lie_between_the_least_and_the_most),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
