/* From a config.json to its container's settings. */
#include <errno.h>

#include "api/settings/bundle.h"
#include "tests/unit/check.h"

#define IN_POD "\"io.kubernetes.cri.container-name\":\"db\""

static struct error error;

/* Returns the weight, or a negative errno value. */
static int resolve(const char *annotations, const char *variables, int block_io, bool allow_env)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	_cleanup_bundle_ struct bundle bundle = {};
	char text[1024];

	snprintf(text, sizeof(text),
		 "{\"process\":{\"env\":[%s]},\"annotations\":{%s},"
		 "\"linux\":{\"resources\":{\"blockIO\":{\"weight\":%d}}}}",
		 variables, annotations, block_io);
	return bundle_parse(text, strlen(text), &bundle, &error)	      ?:
		       bundle_settings(&bundle, allow_env, &settings, &error) ?:
										(int)settings.weight;
}

TEST(the_strongest_source_wins)
{
	const char *variable = "\"PAGEQOS_WEIGHT=300\"";

	assert_int_equal(resolve("", "", 0, true), 100);
	assert_int_equal(resolve("", "", 200, true), 200);
	assert_int_equal(resolve("", variable, 200, true), 300);
	assert_int_equal(resolve("\"pageqos.io/weight\":\"400\"", variable, 200, true), 400);
	assert_int_equal(resolve("\"pageqos.io/weight.db\":\"500\",\"pageqos.io/weight\":\"400\","
				 "\"pageqos.io/weight.web\":\"600\"," IN_POD,
				 variable, 200, true),
			 500);
}

TEST(a_long_name_may_be_given_by_its_start_and_its_end)
{
#define LONG "\"io.kubernetes.cri.container-name\":\"orders-database-primary\""
	assert_int_equal(resolve("\"pageqos.io/weight.orders..primary\":\"7\"," LONG, "", 0, true),
			 7);
	assert_int_equal(resolve("\"pageqos.io/weight.orders..replica\":\"7\"," LONG, "", 0, true),
			 100);
	assert_int_equal(resolve("\"pageqos.io/weight.db..b\":\"7\"," IN_POD, "", 0, true), 100);
	assert_int_equal(
		resolve("\"pageqos.io/weight.db\":\"8\",\"pageqos.io/weight.d..b\":\"7\"," IN_POD,
			"", 0, true),
		8);
}

TEST(a_pod_cannot_name_another_namespace_in_the_other_engines_words)
{
	static const char *const cases[][2] = { { "a.slice:cri-containerd:1", "containerd's" },
						{ "/kubepods/pod1/1", "containerd's" },
						{ "a.slice:crio:1", "crio's" } };
	char text[512];

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		_cleanup_bundle_ struct bundle bundle = {};

		snprintf(text, sizeof(text),
			 "{\"annotations\":{\"io.kubernetes.cri.container-type\":\"container\","
			 "\"io.kubernetes.cri.sandbox-namespace\":\"containerd's\","
			 "\"io.kubernetes.pod.namespace\":\"crio's\"},"
			 "\"linux\":{\"cgroupsPath\":\"%s\"}}",
			 cases[i][0]);
		assert_int_equal(bundle_parse(text, strlen(text), &bundle, &error), 0);
		assert_string_equal(bundle.pod_namespace, cases[i][1]);
	}
}

TEST(variables_count_only_where_the_node_trusts_them)
{
	assert_int_equal(resolve("", "\"PAGEQOS_WEIGHT=300\"", 0, false), 100);
	assert_int_equal(resolve(IN_POD, "\"PAGEQOS_WEIGHT=heavy\"", 0, true), 100);
	assert_int_equal(resolve("\"io.kubernetes.cri-o.ContainerType\":\"container\"",
				 "\"PAGEQOS_WEIGHT=300\"", 0, true),
			 100);
}

TEST(podmans_pods_are_not_kubernetes)
{
	assert_int_equal(resolve("\"io.kubernetes.cri-o.ContainerType\":\"container\","
				 "\"io.container.manager\":\"libpod\"",
				 "\"PAGEQOS_WEIGHT=300\"", 0, true),
			 300);
}

TEST(a_pod_cannot_call_its_container_a_sandbox)
{
	static const char text[] = "{\"annotations\":{"
				   "\"io.kubernetes.cri-o.ContainerType\":\"container\","
				   "\"io.kubernetes.cri.container-type\":\"sandbox\"}}";
	_cleanup_bundle_ struct bundle bundle = {};

	assert_int_equal(bundle_parse(text, strlen(text), &bundle, &error), 0);
	assert_false(bundle_is_sandbox(&bundle));
}

TEST(an_images_variables_cannot_block_a_start_for_good)
{
	assert_int_equal(resolve("", "\"PAGEQOS_WEIGHT=heavy\",\"PAGEQOS_WEIGHT=\"", 0, true), 100);
	assert_int_equal(resolve("\"pageqos.io/weight\":\"7\"", "\"PAGEQOS_WEIGHT=x\"", 0, true),
			 7);
	assert_int_equal(resolve("", "\"PAGEQOS_WEIGHTS=x\",\"PAGEQOS_\",\"=\",7", 0, true), 100);
}

TEST(an_error_names_the_key_as_it_was_written)
{
	assert_int_equal(resolve("\"pageqos.io/weight\":\"heavy\"", "", 0, true), -EINVAL);
	assert_string_equal(error.text,
			    "pageqos.io/weight: \"heavy\" is not a number from 1 to 10000");
	assert_int_equal(resolve("", "\"PAGEQOS_CACHE_MAX=lots\"", 0, true), -EINVAL);
	assert_contains(error.text, "PAGEQOS_CACHE_MAX: \"lots\"");
	assert_int_equal(resolve("\"pageqos.io/wieght.web\":\"1\"," IN_POD, "", 0, true), -EINVAL);
	assert_contains(error.text, "pageqos.io/wieght.web: \"wieght\" is not a setting");
	assert_contains(error.text, "weight, cache-min");
}

TEST(escapes_are_decoded_and_hide_nothing)
{
	assert_int_equal(resolve("\"pageqos.io\\/\\u0077eight\":\"\\u003400\"", "", 0, true), 400);
	assert_int_equal(resolve("\"pageqos.io/weight\":\"4\\u00000\"", "", 0, true), -EINVAL);
	assert_int_equal(resolve("\"pageqos.io/weight\\u0000x\":\"4\"", "", 0, true), -EINVAL);
	assert_int_equal(resolve("\"pageqos.io/weight\":400", "", 0, true), -EINVAL);
	assert_int_equal(resolve("\"a\":\"\\ud800\",\"b\":\"\xff\"", "", 0, true), 100);
}

TEST(keys_of_the_same_name_elsewhere_do_not_count)
{
	static const char text[] = "{\"x\":{\"annotations\":{\"pageqos.io/weight\":\"5\"}},"
				   "\"hooks\":{\"prestart\":[{\"env\":[\"PAGEQOS_WEIGHT=6\"]}]},"
				   "\"linux\":{\"resources\":{\"blockIO\":"
				   "{\"weightDevice\":[{\"weight\":7}]}}}}";
	_cleanup_bundle_ struct bundle bundle = {};

	assert_int_equal(bundle_parse(text, strlen(text), &bundle, &error), 0);
	assert_int_equal(bundle.n_entries, 0);
	assert_int_equal(bundle.block_io_weight, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_strongest_source_wins),
		cmocka_unit_test(a_long_name_may_be_given_by_its_start_and_its_end),
		cmocka_unit_test(a_pod_cannot_name_another_namespace_in_the_other_engines_words),
		cmocka_unit_test(variables_count_only_where_the_node_trusts_them),
		cmocka_unit_test(podmans_pods_are_not_kubernetes),
		cmocka_unit_test(a_pod_cannot_call_its_container_a_sandbox),
		cmocka_unit_test(an_images_variables_cannot_block_a_start_for_good),
		cmocka_unit_test(an_error_names_the_key_as_it_was_written),
		cmocka_unit_test(escapes_are_decoded_and_hide_nothing),
		cmocka_unit_test(keys_of_the_same_name_elsewhere_do_not_count),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
