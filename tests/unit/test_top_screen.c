/* The picture of `pageqos top`. */
#include <locale.h>

#include "api/cli/top_screen.h"
#include "tests/unit/check.h"

static char *draw(const char *name, unsigned int columns, unsigned int rows)
{
	Pageqos__ContainerStatus light = PAGEQOS__CONTAINER_STATUS__INIT, heavy;
	Pageqos__ContainerStatus *list[] = { &light, &heavy };
	Pageqos__Status status = PAGEQOS__STATUS__INIT;
	const struct screen screen = { columns, rows, false, "\n" };
	struct error error;
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	light.name = (char *)name;
	light.color = "red";
	light.weight = 100;
	light.cache_bytes = 50 * MIB;
	light.cache_target_bytes = 100 * MIB;
	light.app_bytes_per_sec = 10 * MIB;
	light.has_hit_ratio = true;
	light.hit_ratio = 0.75;
	light.disk_p99_sec = 0.012;
	heavy = light;
	heavy.weight = 300;
	heavy.cache_bytes = 200 * MIB;
	status.containers = list;
	status.n_containers = ARRAY_SIZE(list);
	assert_int_equal(top_screen_print(&status, &screen, out, &error), 0);
	fclose(out);
	return text;
}

TEST(bars_show_what_it_has_and_mark_what_it_is_due)
{
	_cleanup_free_ char *text = draw("db", 96, 24);

	assert_contains(text, "db       red        100 [####  |       ]   50M/100M  "
			      "[###|###       ]  50/ 25%  10M/s  75%  12ms\n");
	assert_contains(text, "300 [######|#######]  200M/100M  [#######   |   ]  50/ 75%");
}

TEST(no_line_is_wider_than_the_screen_and_a_name_stays_text)
{
	assert_non_null(setlocale(LC_CTYPE, "C.UTF-8"));
	for (unsigned int columns = 1; columns < 200; columns++) {
		_cleanup_free_ char *text =
			draw("\033[2J\n数据库-with-a-name-that-is-long", columns, 4);
		size_t lines = 0;

		assert_null(strchr(text, '\033'));
		for (char *rest = text, *line; *(line = strsep(&rest, "\n")); lines++) {
			size_t characters = mbstowcs(NULL, line, 0);

			/* Each of the wide ones has three bytes, and takes two columns. */
			assert_true(characters + (strlen(line) - characters) / 2 <= columns);
		}
		assert_int_equal(lines, 3);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(bars_show_what_it_has_and_mark_what_it_is_due),
		cmocka_unit_test(no_line_is_wider_than_the_screen_and_a_name_stays_text),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
