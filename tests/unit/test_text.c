/* Users' text stays text, in a terminal and in the metrics. */
#include "api/base/text.h"
#include "api/base/util.h"
#include "daemon/serve/metrics.h"
#include "tests/unit/check.h"
#include "tests/unit/random.h"

TEST(controls_and_stray_bytes_are_escaped)
{
	assert_string_equal(printable("caf\u00e9\n\033[0m").text, "caf\u00e9\\x0a\\x1b[0m");
	assert_string_equal(printable("\xc2\x9b\xc0\xaf\xed\xa0\x80").text,
			    "\\xc2\\x9b\\xc0\\xaf\\xed\\xa0\\x80");
}

TEST(any_bytes_become_one_line_of_utf8)
{
	uint64_t seed = 5;

	for (int round = 0; round < 5000; round++) {
		size_t length = random_between(&seed, 0, 300);
		struct short_text shown;
		char bytes[300];

		for (size_t i = 0; i < length; i++)
			bytes[i] = (char)random_between(&seed, 0, 255);
		shown = printable_bytes(bytes, length);
		assert_true(is_utf8(shown.text) && !strpbrk(shown.text, "\r\n\033"));
		if (length >= sizeof(shown.text))
			assert_string_equal(shown.text + strlen(shown.text) - 3, "...");
	}
}

TEST(sizes_take_the_unit_that_fits)
{
	assert_string_equal(format_bytes(1023).text, "1023 B");
	assert_string_equal(format_bytes(MIB - 1).text, "1.0 MiB");
	assert_string_equal(format_bytes(UNLIMITED - 1).text, "16.0 EiB");
	assert_string_equal(format_bytes(UNLIMITED).text, "max");
}

TEST(a_name_cannot_leave_its_label)
{
	Pageqos__ContainerStatus container = PAGEQOS__CONTAINER_STATUS__INIT, *list = &container;
	Pageqos__Status status = PAGEQOS__STATUS__INIT;
	_cleanup_free_ char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	container.name = "a\"} 1\n\\\xff";
	container.cgroup = "/c";
	container.throttled_usec = 1050000;
	status.containers = &list;
	status.n_containers = 1;
	metrics_print(&status, out);
	fclose(out);
	assert_contains(text, "\npageqos_container_throttled_seconds_total"
			      "{container=\"a\\\"} 1\\n\\\\\uFFFD\",id=\"/c\"} 1.050000\n");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(controls_and_stray_bytes_are_escaped),
		cmocka_unit_test(any_bytes_become_one_line_of_utf8),
		cmocka_unit_test(sizes_take_the_unit_that_fits),
		cmocka_unit_test(a_name_cannot_leave_its_label),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
