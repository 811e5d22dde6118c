/* The table of settings, and the parsers behind it. */
#include <errno.h>
#include <inttypes.h>

#include "api/base/text.h"
#include "api/settings/probe_url.h"
#include "api/settings/settings.h"
#include "api/settings/slices.h"
#include "api/settings/slo.h"
#include "tests/unit/check.h"
#include "tests/unit/random.h"

struct example {
	enum setting_key key;
	const char *value;
	/* The stored text of a good value, or part of the message for a bad one. */
	const char *result;
};

static const struct example good[] = {
	{ SETTING_WEIGHT, "1", "1" },
	{ SETTING_WEIGHT, " 10000\r\n", "10000" },
	{ SETTING_WEIGHT, "\u00a0400\u00a0", "400" },
	{ SETTING_WEIGHT, " ' 400 '\r", "400" },
	{ SETTING_CACHE_MAX, "None", "none" },
	{ SETTING_CACHE_MAX, "\"3Gi\"", "3gi" },
	{ SETTING_NUMA_HOME, "1.0", "1.0" },
	{ SETTING_SLO, "'p99<=5e1ms,tps>=1e+06'", "p99<=5e1ms,tps>=1e+06" },
	{ SETTING_PROBE, "\"file:///Color\"", "file:///Color" },
	{ SETTING_CACHE_POLICY, " CAR ", "car" },
	{ SETTING_NUMA_HOME, "Auto", "auto" },
	{ SETTING_NUMA_HOME, "1023", "1023" },
	{ SETTING_SLO, "P99.9 <= 1.5 S, RPS>=10", "p99.9 <= 1.5 s, rps>=10" },
	{ SETTING_SLICES, "/Data/a=0, /Data/*", "/Data/a=0, /Data/*" },
	{ SETTING_DISK_MAX, " Read=50Mi, WRITE-IOPS = 2 ", "read=50mi, write-iops = 2" },
	{ SETTING_DISK_MAX, "None", "none" },
	{ SETTING_PROBE, "NONE", "none" },
	{ SETTING_PROBE, "HTTP://localhost", "HTTP://localhost" },
	{ SETTING_PROBE, "https://[::1]:8443/a?b=c@d", "https://[::1]:8443/a?b=c@d" },
	{ SETTING_PROBE, "accesslog:///var/log/A b.log", "accesslog:///var/log/A b.log" },
	{ SETTING_PROBE, "file:///run/color", "file:///run/color" },
};

static const struct example bad[] = {
	{ SETTING_WEIGHT, "heavy", "\"heavy\" is not a number from 1 to 10000" },
	{ SETTING_WEIGHT, "", "from 1 to 10000" },
	{ SETTING_WEIGHT, "0", "from 1 to 10000" },
	{ SETTING_WEIGHT, "10001", "from 1 to 10000" },
	{ SETTING_WEIGHT, "-1", "from 1 to 10000" },
	{ SETTING_WEIGHT, "1e5", "from 1 to 10000" },
	{ SETTING_WEIGHT, "400.5", "from 1 to 10000" },
	{ SETTING_WEIGHT, "1.000", "no point between its thousands" },
	{ SETTING_WEIGHT, "\"400", "quotes are part of the value" },
	{ SETTING_WEIGHT, "\u201c400\u201d", "quotes are part of the value" },
	{ SETTING_WEIGHT, "''", "quotes are part of the value" },
	{ SETTING_WEIGHT, "4294967396", "from 1 to 10000" },
	{ SETTING_WEIGHT, "18446744073709551716", "from 1 to 10000" },
	{ SETTING_WEIGHT, "1\033[2J\n0", "\"1\\x1b[2J\\x0a0\"" },
	{ SETTING_CACHE_MIN, "1,5G", "decimal point" },
	{ SETTING_CACHE_MIN, "1.5", "not a size" },
	{ SETTING_CACHE_MIN, "15e-1", "not a size" },
	{ SETTING_CACHE_MIN, "1e+", "not a size" },
	{ SETTING_CACHE_MIN, "512.000", "no point between its thousands" },
	{ SETTING_CACHE_MIN, "1e19", "too large" },
	{ SETTING_CACHE_MIN, "8Ei", "too large" },
	{ SETTING_CACHE_MIN, "-1m", "not a size" },
	{ SETTING_CACHE_MIN, "0x10", "not a size" },
	{ SETTING_CACHE_MIN, "1 GiBs", "not a size" },
	{ SETTING_CACHE_MAX, "8192P", "too large" },
	{ SETTING_CACHE_MAX, "99999999999999999999", "too large" },
	{ SETTING_CACHE_POLICY, "arc", "lru, car, fifo or mq" },
	{ SETTING_NUMA_HOME, "1024", "auto, none or a node" },
	{ SETTING_SLO, "p95>=50ms", "p95<=50ms" },
	{ SETTING_SLO, "p95<=50", "us, ms or s" },
	{ SETTING_SLO, "p101<=50ms", "terms" },
	{ SETTING_SLO, "p95<=1,5ms", "terms" },
	{ SETTING_SLO, "tps<=10", "terms" },
	{ SETTING_SLO, "tps>=0", "above 0" },
	{ SETTING_SLO, "tps>=1,", "terms" },
	{ SETTING_SLICES, "data=0", "/DIRECTORY=NODE" },
	{ SETTING_SLICES, "/data", "/DIRECTORY=NODE" },
	{ SETTING_SLICES, "/a/../b=0", "\"..\"" },
	{ SETTING_SLICES, "/a/*/b=0", "/DIRECTORY/*" },
	{ SETTING_SLICES, "/a=0,/a/=1", "names /a/ twice" },
	{ SETTING_SLICES, "/a=0+push", "+pull, +high:SIZE" },
	{ SETTING_SLICES, "/a=0+high:1g+high:2g", "+pull, +high:SIZE" },
	{ SETTING_SLICES, "/a=0+low:1g", "without a +high" },
	{ SETTING_SLICES, "/a=0+high:1m+low:2m", "without a +high" },
	{ SETTING_SLICES, "/a\tb=0", "control character" },
	{ SETTING_DISK_MAX, "", "any of read=50Mi" },
	{ SETTING_DISK_MAX, "50Mi", "any of read=50Mi" },
	{ SETTING_DISK_MAX, "read", "any of read=50Mi" },
	{ SETTING_DISK_MAX, "rbps=50Mi", "any of read=50Mi" },
	{ SETTING_DISK_MAX, "read=1Mi,", "any of read=50Mi" },
	{ SETTING_DISK_MAX, "read=1Mi,write=1Mi,read=1Mi", "names read twice" },
	{ SETTING_DISK_MAX, "read-iops=9,read_iops=9", "names read-iops twice" },
	{ SETTING_DISK_MAX, "read=1Mi write=1Mi", "for read a size" },
	{ SETTING_DISK_MAX, "write=0", "for no cap, leave write out" },
	{ SETTING_DISK_MAX, "write=", "for write a size" },
	{ SETTING_DISK_MAX, "read=1023", "from 1Ki to 1Pi" },
	{ SETTING_DISK_MAX, "read=1.5Pi", "from 1Ki to 1Pi" },
	{ SETTING_DISK_MAX, "read=18446744073709551615", "from 1Ki to 1Pi" },
	{ SETTING_DISK_MAX, "read=1,5Mi", "decimal point" },
	{ SETTING_DISK_MAX, "read-iops=10,000", "no comma" },
	{ SETTING_DISK_MAX, "read-iops=0", "from 2 to 4294967294" },
	{ SETTING_DISK_MAX, "read-iops=1", "from 2 to 4294967294" },
	{ SETTING_DISK_MAX, "read-iops=1k", "a whole number" },
	{ SETTING_DISK_MAX, "write-iops=-5", "a whole number" },
	{ SETTING_DISK_MAX, "write-iops=4294967295", "from 2 to 4294967294" },
	{ SETTING_PROBE, "redis://127.0.0.1", "mysql://" },
	{ SETTING_PROBE, "http://192.0.2.1/", "loopback" },
	{ SETTING_PROBE, "http://127.0.0.1.example/", "loopback" },
	{ SETTING_PROBE, "http://127.0.0.1:65536/", "of the form" },
	{ SETTING_PROBE, "http:///path", "of the form" },
	{ SETTING_PROBE, "file://run/color", "file:///PATH" },
	{ SETTING_PROBE, "file:///../color", "\"..\"" },
	{ SETTING_PROBE, "accesslog:///a?unit=h", "unit=ms" },
	{ SETTING_PROBE, "accesslog:///a?field=0", "field=NAME-OR-NUMBER" },
	{ SETTING_PROBE, "accesslog:///a?field=a&field=b", "field=NAME-OR-NUMBER" },
	{ SETTING_PROBE, "prometheus://127.0.0.1/?histogram=a{b=c}", "LABEL=" },
	{ SETTING_PROBE, "prometheus://127.0.0.1/?histogram=a{b=~\"c\"}", "LABEL=" },
	{ SETTING_PROBE, "postgres://127.0.0.1/db?host=other", "SOCKET-DIR" },
	{ SETTING_PROBE, "mysql:///s?usr=a", "user=USER" },
	{ SETTING_PROBE, "mysql:///s?password-file=pw", "password-file=/PATH" },
	{ SETTING_PROBE, "prometheus://127.0.0.1:9090/metrics", "histogram=NAME" },
};

TEST(good_values_are_stored_trimmed)
{
	for (const struct example *example = good; example < good + ARRAY_SIZE(good); example++) {
		_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
		struct error error;

		if (settings_set(&settings, example->key, example->value, &error) < 0)
			fail_msg("%s", error.text);
		assert_string_equal(settings.text[example->key], example->result);
	}
}

TEST(bad_values_say_what_is_allowed)
{
	for (const struct example *example = bad; example < bad + ARRAY_SIZE(bad); example++) {
		_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
		struct error error;

		if (settings_set(&settings, example->key, example->value, &error) != -EINVAL)
			fail_msg("%s was taken", example->value);
		assert_contains(error.text, example->result);
		assert_null(settings.text[example->key]);
	}
}

static uint64_t size_of(const char *text)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	struct error error;

	if (settings_set(&settings, SETTING_CACHE_MIN, text, &error) < 0)
		fail_msg("%s", error.text);
	return settings.cache_min_bytes;
}

TEST(every_unit_is_a_power_of_1024)
{
	static const char *const suffixes[] = { "", "i", "B", "iB" };
	uint64_t seed = 1;

	assert_int_equal(size_of("1.5G"), 1536 * MIB);
	assert_int_equal(size_of(".5 k"), 512);
	assert_int_equal(size_of("4096"), 4096);
	assert_int_equal(size_of("4096 bytes"), 4096);
	assert_int_equal(size_of("9223372036854775807"), INT64_MAX);
	for (int i = 0; i < 1000; i++) {
		uint64_t number = random_between(&seed, 0, 8191),
			 unit = random_between(&seed, 0, 9);
		char text[64];

		snprintf(text, sizeof(text), "%" PRIu64 "%s%c%s", number, i % 2 ? " " : "",
			 "kKmMgGtTpP"[unit], suffixes[random_between(&seed, 0, 3)]);
		assert_int_equal(size_of(text), number << (10 * (unit / 2 + 1)));
	}
}

TEST(a_size_is_read_as_kubernetes_helm_and_compose_print_it)
{
	static const struct {
		const char *text;
		uint64_t bytes;
	} sizes[] = {
		{ "25e7", 250000000 },
		{ "2.5E8", 250000000 },
		{ "1e+06", 1000000 },
		{ "1.2884901888e+09", 1288490188 },
		{ "1.073741824e+09", 1024 * MIB },
		{ "9.007199254740993e+15", 9007199254740993 },
		{ "1073741824.0", 1024 * MIB },
		{ "1e+06Ki", 1000000 * KIB },
		{ "5e-1Gi", 512 * MIB },
		{ "+1.Gi", 1024 * MIB },
		{ "1Ei", UINT64_C(1) << 60 },
		{ "'3Gi'", 3072 * MIB },
		{ "2gb", 2048 * MIB },
		{ "2899102924800m", 2899102924 },
		{ "1153433600m", 1153433 },
		{ "104857600m", 104857 },
		{ "107374182400u", 107374 },
		{ "4194304m", 4194304 * MIB },
		{ "999999999m", 999999999 * MIB },
		{ "2899102924800Mi", 2899102924800 * MIB },
	};

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		assert_int_equal(size_of(sizes[i].text), sizes[i].bytes);
}

TEST(a_whole_number_is_read_as_a_template_prints_it)
{
	static const char *const weights[] = { "400.0", "400.000000", "4e2", "4.0E+02", "+400" };
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	struct error error;

	for (size_t i = 0; i < ARRAY_SIZE(weights); i++) {
		assert_int_equal(settings_set(&settings, SETTING_WEIGHT, weights[i], &error), 0);
		assert_int_equal(settings.weight, 400);
	}
	assert_int_equal(
		settings_set(&settings, SETTING_DISK_MAX, "read=\"5e+07\",read-iops=1e+06", &error),
		0);
	assert_int_equal(settings.disk_max.read_bytes, 50000000);
	assert_int_equal(settings.disk_max.read_ios, 1000000);
}

TEST(a_password_is_refused_and_never_repeated)
{
	static const char *const urls[] = {
		"mysql://probe:s3cret@127.0.0.1:3306",
		"mysql://probe:1s3cret/?@127.0.0.1",
		"mysql:///s?user=a&password=s3cret",
		"mysq://127.0.0.1?PASSWORD=s3cret",
		"probe:s3cret@127.0.0.1",
		"mysql:///s?user=a&pass=s3cret",
	};

	for (size_t i = 0; i < ARRAY_SIZE(urls); i++) {
		_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
		struct error error;

		assert_int_equal(settings_set(&settings, SETTING_PROBE, urls[i], &error), -EINVAL);
		assert_contains(error.text, "password-file");
		assert_null(strstr(error.text, "s3cret"));
	}
}

TEST(compound_values_come_apart)
{
	char url_text[] = "mysql://127.0.0.2?user=probe&password-file=/run/pw";
	char slo_text[] = "p99.5<=2ms,tps>=1700",
	     slices_text[] = "/a=b/ = 3,/c/* + Pull+high: 2.097152e+06,/d+pull=1";
	struct probe_url url;
	struct slices slices;
	struct error error;
	struct slo slo;

	assert_int_equal(probe_url_parse(url_text, &url, &error), 0);
	assert_string_equal(url.host, "127.0.0.2");
	assert_int_equal(url.port, 3306);
	assert_string_equal(url.user, "probe");
	assert_string_equal(url.password_file, "/run/pw");

	assert_int_equal(slo_parse(slo_text, &slo, &error), 0);
	assert_int_equal(slo.n_terms, 2);
	assert_true(slo.terms[0].percentile == 99.5 && slo.terms[0].bound == 2000);
	assert_true(slo.terms[1].kind == SLO_THROUGHPUT && slo.terms[1].bound == 1700);

	assert_int_equal(slices_parse(slices_text, &slices, &error), 0);
	assert_string_equal(slices.list[0].directory, "/a=b");
	assert_int_equal(slices.list[0].node, 3);
	assert_string_equal(slices.list[1].directory, "/c");
	assert_true(slices.list[1].round_robin && slices.list[1].pulls);
	assert_int_equal(slices.list[1].high_bytes, 2 * MIB);
	assert_string_equal(slices.list[2].directory, "/d+pull");
	assert_false(slices.list[2].pulls);
}

TEST(disk_max_is_replaced_whole_or_not_at_all)
{
	static const struct {
		const char *value;
		int result;
		struct disk_max max;
	} steps[] = {
		{ "read=50Mi,write=1.5 GB/s,read-iops=500,write_iops=200",
		  0,
		  { 50 * MIB, 1536 * MIB, 500, 200 } },
		{ "write-iops=4294967294,read=1Ki", 0, { KIB, UNLIMITED, UNLIMITED, 4294967294 } },
		{ "write=1Mi,read=0", -EINVAL, { KIB, UNLIMITED, UNLIMITED, 4294967294 } },
		{ NULL, 0, { UNLIMITED, UNLIMITED, UNLIMITED, UNLIMITED } },
	};
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	static char long_value[17 * 1024];
	struct error error;

	assert_memory_equal(&settings.disk_max, &steps[3].max, sizeof(struct disk_max));
	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		assert_int_equal(settings_set(&settings, SETTING_DISK_MAX, steps[i].value, &error),
				 steps[i].result);
		assert_memory_equal(&settings.disk_max, &steps[i].max, sizeof(struct disk_max));
	}
	snprintf(long_value, sizeof(long_value), "read=%16500s", "1Mi");
	assert_int_equal(settings_set(&settings, SETTING_DISK_MAX, long_value, &error), -EINVAL);
	assert_contains(error.text, "is longer than 16.0 KiB");
}

TEST(a_floor_above_the_ceiling_is_refused)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	struct error error;

	settings_set(&settings, SETTING_CACHE_MIN, "2G", &error);
	settings_set(&settings, SETTING_CACHE_MAX, "1G", &error);
	assert_int_equal(settings_check(&settings, &error), -EINVAL);
	assert_string_equal(error.text, "cache-min (2.0 GiB) is above cache-max (1.0 GiB)");
	settings_set(&settings, SETTING_CACHE_MAX, NULL, &error);
	assert_int_equal(settings_check(&settings, &error), 0);
}

TEST(a_damaged_value_changes_nothing_or_is_taken_again)
{
	uint64_t seed = 2;

	for (int round = 0; round < 20000; round++) {
		const struct example *example = &good[round % ARRAY_SIZE(good)];
		_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
		_cleanup_free_ char *value = strdup(example->value), *stored = NULL;
		struct error error;

		settings_set(&settings, example->key, value, &error);
		value[random_between(&seed, 0, strlen(value) - 1)] =
			(char)random_between(&seed, 0, 255);
		if (settings_set(&settings, example->key, value, &error) < 0) {
			assert_string_equal(settings.text[example->key], example->result);
			assert_true(is_utf8(error.text) && !strpbrk(error.text, "\n\033"));
			continue;
		}
		stored = strdup(settings.text[example->key]);
		assert_int_equal(settings_set(&settings, example->key, stored, &error), 0);
		assert_string_equal(settings.text[example->key], stored);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(good_values_are_stored_trimmed),
		cmocka_unit_test(bad_values_say_what_is_allowed),
		cmocka_unit_test(every_unit_is_a_power_of_1024),
		cmocka_unit_test(a_size_is_read_as_kubernetes_helm_and_compose_print_it),
		cmocka_unit_test(a_whole_number_is_read_as_a_template_prints_it),
		cmocka_unit_test(a_password_is_refused_and_never_repeated),
		cmocka_unit_test(compound_values_come_apart),
		cmocka_unit_test(disk_max_is_replaced_whole_or_not_at_all),
		cmocka_unit_test(a_floor_above_the_ceiling_is_refused),
		cmocka_unit_test(a_damaged_value_changes_nothing_or_is_taken_again),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
