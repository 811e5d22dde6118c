/* From the sections for QoS classes and namespaces to a container's settings. */
#include <errno.h>

#include "api/settings/config.h"
#include "tests/unit/check.h"

#define GUARANTEED "/kubepods.slice/kubepods-pod1.slice/cri-containerd-1.scope"
#define BURSTABLE "kubepods-burstable-pod1.slice:cri-containerd:1"
#define BEST_EFFORT "/kubepods/besteffort/pod1/1"

static struct config config;
static struct error error;

static int parse(const char *text)
{
	config_free(&config);
	return config_parse(text, strlen(text), &config, &error);
}

static struct bounds apply(const char *pod_namespace, const char *cgroup, struct settings *settings)
{
	return pod_apply_rules(&config.pod_rules, pod_of(pod_namespace, cgroup), config.bounds,
			       settings);
}

/* The weight in force. own is NULL without an annotation. */
static unsigned int weight(const char *pod_namespace, const char *cgroup, const char *own)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	struct bounds bounds;

	assert_int_equal(settings_set(&settings, SETTING_WEIGHT, own, &error), 0);
	bounds = apply(pod_namespace, cgroup, &settings);
	return MIN(settings.weight, bounds.max_weight);
}

TEST(an_annotation_comes_before_the_namespace_and_that_before_the_class)
{
	assert_int_equal(
		parse("[qos Guaranteed]\nweight = 300\n[QoS \"besteffort\" ]\nweight = 20\n"
		      "[namespace team-a]\nweight = 700\n[namespace team-*]\nweight = 500"),
		0);
	assert_int_equal(weight("shop", GUARANTEED, NULL), 300);
	assert_int_equal(weight("shop", BURSTABLE, NULL), 100);
	assert_int_equal(weight("shop", BEST_EFFORT, NULL), 20);
	assert_int_equal(weight("team-a", BEST_EFFORT, NULL), 700);
	assert_int_equal(weight("team-b", GUARANTEED, NULL), 500);
	assert_int_equal(weight("team-b", GUARANTEED, "100"), 100);
	assert_int_equal(weight("", GUARANTEED, NULL), 100);
	assert_int_equal(weight("shop", "/system.slice/docker-1.scope", NULL), 100);
}

TEST(the_lowest_bound_holds_and_none_is_the_nodes)
{
	assert_int_equal(
		parse("[node]\nmax_weight = 900\n[qos BestEffort]\nmax_weight = 50\n"
		      "[namespace prod]\nmax_weight = 5000\n[namespace shop]\nweight = 10\n"
		      "[namespace *]\nmax_weight = 200\nmax_cache_min = 1Gi"),
		0);
	assert_int_equal(weight("prod", GUARANTEED, "9000"), 900);
	assert_int_equal(weight("prod", BEST_EFFORT, "9000"), 50);
	assert_int_equal(weight("shop", GUARANTEED, "9000"), 200);
	assert_int_equal(weight(NULL, NULL, "9000"), 900);
	assert_true(config.bounds.max_cache_min_bytes == UNLIMITED);
	assert_int_equal(apply("prod", NULL, &SETTINGS_DEFAULT).max_cache_min_bytes, 1024 * MIB);
	assert_true(pod_has_defaults(&config.pod_rules, pod_of("shop", GUARANTEED)));
	assert_false(pod_has_defaults(&config.pod_rules, pod_of("prod", BEST_EFFORT)));
}

TEST(any_other_section_still_holds_the_nodes_bound)
{
	static const char *const texts[] = { "[qos]\nmax_weight = 7",
					     "[namespace ]\nmax_weight = 7",
					     "[qos-limits a]\nmax_weight = 7",
					     "[qos Burstable]\n[unit a]\nmax_weight = 7" };

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		assert_int_equal(parse(texts[i]), 0);
		assert_int_equal(config.bounds.max_weight, 7);
	}
}

TEST(a_default_that_contradicts_an_annotation_is_left_out)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;

	assert_int_equal(parse("[namespace *]\ncache-min = 1Gi\ncache_policy = car"), 0);
	assert_int_equal(settings_set(&settings, SETTING_CACHE_MAX, "64Mi", &error), 0);
	apply("shop", BURSTABLE, &settings);
	assert_int_equal(settings.cache_min_bytes, 0);
	assert_int_equal(settings.cache_policy, POLICY_CAR);

	settings_free(&settings);
	assert_int_equal(parse("[namespace *]\nmax_cache_min = 8Mi\ncache-max = 9Mi"), 0);
	assert_int_equal(settings_set(&settings, SETTING_CACHE_MIN, "1Gi", &error), 0);
	apply("shop", BURSTABLE, &settings);
	assert_int_equal(settings.cache_max_bytes, 9 * MIB);
}

TEST(a_fault_is_named_and_changes_nothing_for_the_node)
{
	static const char *const cases[][2] = {
		{ "[qos gold]\nmax_weight = 5", "Line 1: \"gold\" is not a QoS class" },
		{ "[namespace a, b]\nweight = 5", "Line 1: \"a, b\" is not one namespace" },
		{ "[namespace a]\nmax_weight = lots", "Line 2: max_weight: \"lots\" is not" },
		{ "[namespace a]\nsharing = strict", "Line 2: \"sharing\" is not a setting" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		assert_int_equal(parse(cases[i][0]), -EINVAL);
		assert_contains(error.text, cases[i][1]);
		assert_int_equal(config.bounds.max_weight, WEIGHT_MAX);
		assert_true(config.sharing == SHARING_CONTENDED && !config.runtime_in_doubt);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(
			an_annotation_comes_before_the_namespace_and_that_before_the_class),
		cmocka_unit_test(the_lowest_bound_holds_and_none_is_the_nodes),
		cmocka_unit_test(any_other_section_still_holds_the_nodes_bound),
		cmocka_unit_test(a_default_that_contradicts_an_annotation_is_left_out),
		cmocka_unit_test(a_fault_is_named_and_changes_nothing_for_the_node),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
