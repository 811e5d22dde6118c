/* Following a log. */
#include "probes/kinds/shared/tail.h"
#include "tests/unit/scratch.h"

static void join(void *userdata, char *line)
{
	size_t used = strlen(userdata);

	snprintf((char *)userdata + used, 64 - used, "%s,", line);
}

static void append(const char *path, const char *text)
{
	_cleanup_close_ int fd = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);

	assert_int_equal(file_write_all(fd, text, strlen(text)), 0);
}

static void expect_lines(struct tail *tail, const char *expected)
{
	struct error error;
	char got[64] = "";
	double scale;

	tail->lines.take = join;
	tail->lines.userdata = got;
	assert_in_range(tail_read(tail, "log", &scale, &error), 0, 1);
	assert_string_equal(got, expected);
}

TEST(a_log_is_followed_across_rotation_and_truncation)
{
	struct tail tail = {};

	put_file("log", "old\nhalf of a li");
	expect_lines(&tail, "");
	append("log", "ne\na\r\nb");
	expect_lines(&tail, "a,");
	append("log", "c\n");
	expect_lines(&tail, "bc,");

	assert_int_equal(rename("log", "log.1"), 0);
	append("log.1", "d\n");
	expect_lines(&tail, "d,");
	put_file("log", "");
	append("log.1", "e\n");
	expect_lines(&tail, "e,");
	append("log.1", "f\n");
	append("log", "g\n");
	expect_lines(&tail, "f,g,");

	put_file("log", "longer than before\n");
	expect_lines(&tail, "longer than before,");
	assert_int_equal(truncate("log", 0), 0);
	assert_int_equal(truncate("log", 5000), 0);
	append("log", "after a hole\n");
	expect_lines(&tail, "after a hole,");
	assert_null(tail_advice(&tail));
	put_file("log", "\xef\xbb\xbf{}\r\nhalf\r");
	expect_lines(&tail, "{},");
	assert_null(tail_advice(&tail));
	tail_close(&tail);
}

TEST(a_flood_is_sampled_and_an_endless_line_is_dropped)
{
	struct tail tail = {};
	struct error error;
	char got[64] = "";
	double scale;

	put_file("log", "");
	expect_lines(&tail, "");
	assert_int_equal(truncate("log", 10 * TAIL_MAX_SIZE), 0);
	append("log", "x\nlast\n");
	tail.lines.userdata = got;
	assert_int_equal(tail_read(&tail, "log", &scale, &error), 0);
	assert_string_equal(got, "last,");
	assert_near(scale, 10, 0.01);
	tail_close(&tail);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		scratch_test(a_log_is_followed_across_rotation_and_truncation),
		scratch_test(a_flood_is_sampled_and_an_endless_line_is_dropped),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
