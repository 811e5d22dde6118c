/* pageqos.conf, as people save it. */
#include <errno.h>

#include "api/settings/config.h"
#include "tests/unit/check.h"

static struct error error;

TEST(an_empty_file_gives_the_defaults)
{
	_cleanup_config_ struct config config = {};

	assert_int_equal(config_parse("", 0, &config, &error), 0);
	assert_null(config.runtime_path);
	assert_int_equal(config.bounds.max_weight, 10000);
	assert_true(config.allow_env);
	assert_string_equal(config.metrics_address, "127.0.0.1");
	assert_int_equal(config.metrics_port, 9742);
}

static int parse(const char *text, struct config *config)
{
	return config_parse(text, strlen(text), config, &error);
}

TEST(colors_follow_forecasts_unless_the_rate_is_a_number)
{
	_cleanup_config_ struct config config = {};

	assert_int_equal(parse("", &config), 0);
	assert_true(config.color_is_auto && config.overload == OVERLOAD_FAIR);
	assert_int_equal(parse("[colors]\nrate = 2%", &config), 0);
	assert_true(!config.color_is_auto && config.color_percent == 2);
	assert_int_equal(parse("[colors]\nrate = 0\noverload = Most\nrate = AUTO", &config), 0);
	assert_true(config.color_is_auto && config.overload == OVERLOAD_MOST);
	assert_int_equal(parse("[colors]\nrate = 2\noverload = most", &config), -EINVAL);
	assert_contains(error.text, "needs rate = auto");
	assert_int_equal(parse("[colors]\noverload = all", &config), -EINVAL);
	assert_contains(error.text, "fair or most");
}

TEST(the_options_for_disks_and_floors_are_read)
{
	static const struct {
		const char *text;
		enum sharing sharing;
		bool iocost;
		uint64_t max_cache_min_bytes;
	} cases[] = {
		{ "", SHARING_CONTENDED, true, UNLIMITED },
		{ "[node]\nsharing = Disk\niocost = OFF\nmax_cache_min = 1.5 GiB", SHARING_DISK,
		  false, 1536 * MIB },
		{ "sharing = strict\niocost = off\niocost = auto\nmax_cache_min = None",
		  SHARING_STRICT, true, UNLIMITED },
		{ "sharing = disk\nsharing = contended\nmax_cache_min = 0", SHARING_CONTENDED, true,
		  0 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		_cleanup_config_ struct config config = {};

		assert_int_equal(
			config_parse(cases[i].text, strlen(cases[i].text), &config, &error), 0);
		assert_int_equal(config.sharing, cases[i].sharing);
		assert_int_equal(config.iocost, cases[i].iocost);
		assert_int_equal(config.bounds.max_cache_min_bytes, cases[i].max_cache_min_bytes);
	}
}

TEST(every_way_of_saving_gives_the_same_result)
{
	static const char *const files[] = {
		"[runtime]\npath = /a#b\n[node]\nmax_weight = 500\nallow_env = false\n",
		"\xef\xbb\xbf[runtime]\r\npath=/a#b\r\nmax_weight=500\r\nallow_env=no",
		"max_weight = 500\rallow_env = 0\r[runtime]\rpath = /a#b\r",
		"  [ Runtime ]\n\tPATH = \"/a#b\" # mine\n  Max_Weight : 500 ; half\n  "
		"allow_env=OFF\n",
	};

	for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
		_cleanup_config_ struct config config = {};

		if (config_parse(files[i], strlen(files[i]), &config, &error) < 0)
			fail_msg("%s", error.text);
		assert_string_equal(config.runtime_path, "/a#b");
		assert_int_equal(config.bounds.max_weight, 500);
		assert_false(config.allow_env);
	}
}

TEST(a_fault_names_its_line_and_spares_the_others)
{
	static const char *const cases[][2] = {
		{ "max_weight = 0", "Line 2: max_weight: \"0\" is not a number from 1 to 10000" },
		{ "sharing = fair", "\"fair\" is not contended, disk or strict" },
		{ "[node]\nbpf = yes", "\"yes\" is not auto or off" },
		{ "iocost = on", "\"on\" is not auto or off" },
		{ "max_cache_min = 1,5G", "decimal point" },
		{ "allow_env = flase", "\"flase\" is not true or false" },
		{ "listen = 127.0.0.1", "such as 127.0.0.1:9742" },
		{ "listen = localhost:1", "such as 127.0.0.1:9742" },
		{ "path = /x", "Line 2: \"path\" is not an option of [metrics]" },
		{ "max_weight 7", "Line 2 is neither" },
		{ "[node", "Line 2 is neither" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		_cleanup_config_ struct config config = {};
		char text[256];

		snprintf(text, sizeof(text), "[metrics]\n%s\n[runtime]\npath = /r\nx = 1\n",
			 cases[i][0]);
		assert_int_equal(config_parse(text, strlen(text), &config, &error), -EINVAL);
		assert_contains(error.text, cases[i][1]);
		assert_string_equal(config.runtime_path, "/r");
	}
}

TEST(a_unit_has_its_whole_pattern_and_a_containers_settings)
{
	static const char text[] =
		"[ Unit  machine-qemu\\x2d[0-9]*\\x2da-rather-long-name-of-a-machine.scope ] # "
		"vm\r\n"
		"Weight = 400\r\ncache_max = \"2 GiB\"\r\ncache-policy = MQ\r\nmax_weight = 9\r\n"
		"[unit /empty]\n[node]\nCACHE_BUDGET = 1G\n";
	_cleanup_config_ struct config config = {};

	assert_int_equal(config_parse(text, strlen(text), &config, &error), 0);
	assert_int_equal(config.n_units, 2);
	assert_string_equal(config.units[0].pattern,
			    "machine-qemu\\x2d[0-9]*\\x2da-rather-long-name-of-a-machine.scope");
	assert_int_equal(config.units[0].settings.weight, 400);
	assert_int_equal(config.units[0].settings.cache_max_bytes, 2048 * MIB);
	assert_int_equal(config.units[0].settings.cache_policy, POLICY_MQ);
	assert_int_equal(config.units[1].settings.weight, WEIGHT_DEFAULT);
	assert_int_equal(config.bounds.max_weight, 9);
	assert_int_equal(config.cache_budget_bytes, 1024 * MIB);
}

TEST(a_fault_in_a_unit_is_named_and_keeps_no_container_from_starting)
{
	static const char *const cases[][2] = {
		{ "[unit a]\nweight = x", "Line 2: weight: \"x\" is not a number" },
		{ "[unit a]\nwieght = 1", "Line 2: \"wieght\" is not a setting" },
		{ "[unit a]\ncache-max = 1m\ncache-min = 2m",
		  "Line 3: cache-min (2.0 MiB) is above" },
		{ "[unit ]\n", "Line 1: It needs a pattern" },
		{ "[unit]\nweight = 1", "Line 1: It needs a pattern" },
		{ "[unit a]\ncache_budget = 1G", "\"cache-budget\" is not a setting" },
		{ "[unit a]\nmax_cache_min = 1G", "\"max-cache-min\" is not a setting" },
		{ "[unit a]\niocost = off", "\"iocost\" is not a setting" },
		{ "[unit a]\ndisk_max = read=0", "Line 2: disk-max: \"read=0\" needs" },
		{ "cache_budget = 512", "from 16Mi up" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		_cleanup_config_ struct config config = {};

		assert_int_equal(config_parse(cases[i][0], strlen(cases[i][0]), &config, &error),
				 -EINVAL);
		assert_contains(error.text, cases[i][1]);
		assert_false(config.runtime_in_doubt);
	}
}

TEST(a_long_line_is_never_cut_short)
{
	_cleanup_config_ struct config config = {};
	char text[16384];

	snprintf(text, sizeof(text), "# %05000d\n[runtime]\npath = /%05000d\n", 0, 0);
	assert_int_equal(config_parse(text, strlen(text), &config, &error), -EINVAL);
	assert_contains(error.text, "Line 3: It is longer than");
	assert_null(config.runtime_path);
}

TEST(utf16_is_named)
{
	static const char text[] = "\xff\xfe[\0n\0]\0";
	_cleanup_config_ struct config config = {};

	assert_int_equal(config_parse(text, sizeof(text) - 1, &config, &error), -EINVAL);
	assert_contains(error.text, "UTF-16");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_empty_file_gives_the_defaults),
		cmocka_unit_test(colors_follow_forecasts_unless_the_rate_is_a_number),
		cmocka_unit_test(the_options_for_disks_and_floors_are_read),
		cmocka_unit_test(every_way_of_saving_gives_the_same_result),
		cmocka_unit_test(a_fault_names_its_line_and_spares_the_others),
		cmocka_unit_test(a_unit_has_its_whole_pattern_and_a_containers_settings),
		cmocka_unit_test(a_fault_in_a_unit_is_named_and_keeps_no_container_from_starting),
		cmocka_unit_test(a_long_line_is_never_cut_short),
		cmocka_unit_test(utf16_is_named),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
