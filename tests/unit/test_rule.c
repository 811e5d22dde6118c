/* From samples and an SLO to a color. */
#include "probes/rule.h"
#include "tests/unit/check.h"

struct service {
	struct slo slo;
	struct rule rule;
	bool flushes;
};

static void start(struct service *service, const char *slo)
{
	struct error error;
	char text[64];

	snprintf(text, sizeof(text), "%s", slo);
	assert_int_equal(slo_parse(text, &service->slo, &error), 0);
	rule_start(&service->rule, 2);
	service->flushes = false;
}

/* A second with that many requests of 1 ms, and that many of 200 ms. */
static enum color second(struct service *service, double quick, double slow, bool waiting)
{
	struct sample sample = { .slo = &service->slo, .seconds = 1, .has_throughput = true };
	struct error error;

	sample.completed = quick + slow;
	sample.waiting = waiting;
	sample.comes_in_batches = service->flushes;
	sample_add(&sample, 1e3, quick);
	sample_add(&sample, 200e3, slow);
	assert_int_equal(rule_add(&service->rule, &sample, &error), 0);
	return service->rule.color;
}

static enum color steady(const char *slo, double quick, double slow, bool waiting)
{
	struct service service;

	start(&service, slo);
	second(&service, quick, slow, waiting);
	return second(&service, quick, slow, waiting);
}

TEST(red_misses_yellow_has_work_waiting_and_green_has_none)
{
	assert_int_equal(steady("p95<=50ms", 95, 5, false), COLOR_GREEN);
	assert_int_equal(steady("p95<=50ms", 95, 5, true), COLOR_YELLOW);
	assert_int_equal(steady("p95<=50ms", 94, 6, false), COLOR_RED);
	assert_int_equal(steady("p99.9<=50ms", 999, 1, false), COLOR_GREEN);
	assert_int_equal(steady("p100<=50ms", 999, 1, false), COLOR_RED);
	assert_int_equal(steady("mean<=5ms", 99, 1, false), COLOR_GREEN);
	assert_int_equal(steady("mean<=5ms", 97, 3, false), COLOR_RED);
	assert_int_equal(steady("p50<=50ms,tps>=200", 100, 0, true), COLOR_RED);
}

TEST(a_service_that_is_asked_for_little_is_green)
{
	assert_int_equal(steady("tps>=1700", 0, 0, false), COLOR_GREEN);
	assert_int_equal(steady("tps>=1700", 200, 0, false), COLOR_GREEN);
	assert_int_equal(steady("tps>=1700", 1699, 0, true), COLOR_RED);
	assert_int_equal(steady("tps>=1700", 1700, 0, true), COLOR_YELLOW);
	assert_int_equal(steady("p95<=1us", 0, 0, false), COLOR_GREEN);
}

TEST(it_starts_red_and_turns_in_two_seconds_but_not_for_one_request)
{
	struct service service;

	start(&service, "p95<=50ms");
	assert_int_equal(service.rule.color, COLOR_RED);
	assert_int_equal(second(&service, 1, 0, false), COLOR_RED);
	assert_int_equal(second(&service, 1, 0, false), COLOR_GREEN);
	assert_int_equal(second(&service, 0, 1, true), COLOR_GREEN);
	assert_int_equal(second(&service, 1, 0, false), COLOR_GREEN);
	assert_int_equal(second(&service, 1, 0, false), COLOR_GREEN);
	assert_int_equal(second(&service, 0, 1, false), COLOR_GREEN);
	assert_int_equal(second(&service, 0, 1, false), COLOR_RED);
}

static void expect_silence(struct service *service, int seconds, enum color color)
{
	while (seconds-- > 0)
		assert_int_equal(second(service, 0, 0, false), color);
}

TEST(a_batch_keeps_its_color_until_the_next_is_overdue)
{
	struct service service;
	struct sample window;

	start(&service, "p95<=50ms");
	service.flushes = true;
	second(&service, 0, 0, false);
	expect_silence(&service, 3, COLOR_GREEN);
	for (int flush = 0; flush < 4; flush++) {
		assert_int_equal(second(&service, 0, 20, false), COLOR_RED);
		expect_silence(&service, 4, COLOR_RED);
	}
	window = rule_window(&service.rule);
	assert_near(window.completed / window.seconds, 4, 0);
	expect_silence(&service, 2, COLOR_RED);
	expect_silence(&service, 9, COLOR_GREEN);
	assert_int_equal(second(&service, 0, 1, false), COLOR_GREEN);

	/* A server that shows its requests each second is green as soon as it is idle. */
	for (int i = 0; i < WINDOW_SAMPLES; i++)
		assert_int_equal(second(&service, 0, 20, false), COLOR_RED);
	second(&service, 0, 0, false);
	expect_silence(&service, 1, COLOR_GREEN);
}

static double usage_after(const char *slo, double quick, double slow, bool waiting)
{
	struct service service;

	start(&service, slo);
	for (int i = 0; i < WINDOW_SAMPLES; i++) {
		assert_near(rule_distance(&service.rule).slo_usage, 0, 0);
		second(&service, quick, slow, waiting);
	}
	return rule_distance(&service.rule).slo_usage;
}

TEST(the_usage_says_how_far_the_nearest_term_is)
{
	assert_near(usage_after("tps>=300", 200, 0, true), 1.5, 1e-6);
	assert_near(usage_after("tps>=100,mean<=10ms", 200, 0, true), 0.5, 1e-6);
	assert_near(usage_after("tps>=100,mean<=500us", 200, 0, true), 2, 1e-6);
	assert_near(usage_after("tps>=300", 0, 0, false), 0.01, 1e-6);
	/* Near the bound the number of slow requests tells more than the percentile's time. */
	assert_near(usage_after("p95<=50ms", 96, 4, false), 0.8, 1e-6);
	assert_near(usage_after("p95<=50ms", 94, 6, false), 1.2, 1e-6);
	assert_near(usage_after("p95<=50ms", 0, 100, false), 4, 0.05);
}

TEST(one_failure_is_passed_over_and_two_are_unknown)
{
	struct service service;

	start(&service, "p95<=50ms");
	rule_fail(&service.rule);
	assert_int_equal(service.rule.color, COLOR_UNKNOWN);
	assert_int_equal(second(&service, 1, 0, false), COLOR_RED);
	assert_int_equal(second(&service, 1, 0, false), COLOR_GREEN);
	rule_fail(&service.rule);
	assert_int_equal(service.rule.color, COLOR_GREEN);
	rule_fail(&service.rule);
	assert_int_equal(service.rule.color, COLOR_UNKNOWN);
	assert_int_equal(second(&service, 1, 0, false), COLOR_GREEN);
}

TEST(a_large_machine_serves_several_requests_without_a_queue)
{
	for (unsigned int cpus = 2; cpus <= 64; cpus *= 32) {
		struct service service;
		struct sample sample = { .slo = &service.slo, .seconds = 1, .in_service = 3 };
		struct error error;

		start(&service, "p95<=50ms");
		service.rule.cpus = cpus;
		rule_add(&service.rule, &sample, &error);
		rule_add(&service.rule, &sample, &error);
		assert_int_equal(service.rule.color, cpus == 2 ? COLOR_YELLOW : COLOR_GREEN);
	}
}

TEST(the_window_gives_percentiles_to_a_twentieth)
{
	struct service service;
	struct sample window;

	start(&service, "p95<=50ms");
	second(&service, 0, 500, false);
	for (int i = 0; i < WINDOW_SAMPLES; i++)
		second(&service, 90, 10, false);
	window = rule_window(&service.rule);
	assert_near(window.completed / window.seconds, 100, 0);
	assert_near(sample_percentile_usec(&window, 90), 1e3, 0.05);
	assert_near(sample_percentile_usec(&window, 91), 200e3, 0.05);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(red_misses_yellow_has_work_waiting_and_green_has_none),
		cmocka_unit_test(a_service_that_is_asked_for_little_is_green),
		cmocka_unit_test(it_starts_red_and_turns_in_two_seconds_but_not_for_one_request),
		cmocka_unit_test(a_batch_keeps_its_color_until_the_next_is_overdue),
		cmocka_unit_test(the_usage_says_how_far_the_nearest_term_is),
		cmocka_unit_test(one_failure_is_passed_over_and_two_are_unknown),
		cmocka_unit_test(a_large_machine_serves_several_requests_without_a_queue),
		cmocka_unit_test(the_window_gives_percentiles_to_a_twentieth),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
