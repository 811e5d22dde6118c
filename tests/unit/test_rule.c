/* From samples and an SLO to a color. */
#include "probes/rule.h"
#include "tests/unit/check.h"

struct service {
	struct slo slo;
	struct rule rule;
};

static void start(struct service *service, const char *slo)
{
	struct error error;
	char text[64];

	snprintf(text, sizeof(text), "%s", slo);
	assert_int_equal(slo_parse(text, &service->slo, &error), 0);
	rule_start(&service->rule, 2);
}

/* A second with that many requests of 1 ms, and that many of 200 ms. */
static enum color second(struct service *service, double quick, double slow, bool waiting)
{
	struct sample sample = { .slo = &service->slo, .seconds = 1, .has_throughput = true };
	struct error error;

	sample.completed = quick + slow;
	sample.waiting = waiting;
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
		cmocka_unit_test(one_failure_is_passed_over_and_two_are_unknown),
		cmocka_unit_test(a_large_machine_serves_several_requests_without_a_queue),
		cmocka_unit_test(the_window_gives_percentiles_to_a_twentieth),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
