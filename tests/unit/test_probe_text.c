/* What the probes parse: access logs, their rotation, and Prometheus's histograms. */
#include "probes/formats/histogram.h"
#include "probes/formats/logline.h"
#include "probes/kinds/shared/tail.h"
#include "tests/unit/random.h"
#include "tests/unit/scratch.h"

#define COMMON "10.0.0.1 - - [18/Dec/2026:10:00:00 +0000] \"GET /?rt=9.5 HTTP/1.1\" 200 612"
#define COMBINED COMMON " \"-\" \"agent 7.5 \\\" rt=8.5\""

TEST(a_log_line_gives_its_request_time)
{
	static const struct {
		const char *line;
		double usec;
	} cases[] = {
		{ COMBINED " 0.012", 12000 },
		{ COMBINED " 81 0.012 0.010 .", 12000 },
		{ COMBINED " rt=0.012 uct=\"0.500\"", 12000 },
		{ COMBINED " urt=0.900 request_time=\"0.012\"", 12000 },
		{ COMBINED " 12000", 12000 },
		{ COMMON " 12000", 12000 },
		{ "1797588000.123 10.0.0.1 200 0.012", 12000 },
		{ "0.000", 0 },
		{ "{\"uri\":\"\\\"request_time\\\":9\", \"request_time\": \"0.012\"}", 12000 },
		{ "{\"a\":\"rt\",\"request_time\":0.012}", 12000 },
		{ "10.0.0.1 - rt=9.5 7.5 [18/Dec/2026] \"GET /\" 200 612 0.012", 12000 },
		{ COMBINED " RT=0.012 ", 12000 },
		{ COMBINED " 1,2 0.012", 12000 },
		{ "{\"rt\":12000,\"a\":1}", 12000 },
		{ COMBINED " 81 0,012", LOGLINE_COMMA },
		{ COMBINED " rt=1,250", LOGLINE_COMMA },
		{ "{\"request_time\":\"0,012\"}", LOGLINE_COMMA },
		{ COMBINED, -1 },
		{ COMMON, -1 },
		{ COMBINED " \"0.5\"", -1 },
		{ "\"unterminated 0.5", -1 },
		{ "{", -1 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_float_equal(logline_usec(cases[i].line), cases[i].usec, 0.01);
}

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

static void scrape(struct histogram *histogram, const char *text)
{
	struct lines lines = { .take = histogram_take_line, .userdata = histogram };

	*histogram = (struct histogram){ .name = "http_seconds" };
	lines_feed(&lines, text, strlen(text));
}

TEST(a_histogram_is_summed_over_labels_and_compared_with_the_last)
{
	struct slo slo = { .terms = { { SLO_PERCENTILE, 95, 50e3 } }, .n_terms = 1 };
	struct sample sample = { .slo = &slo };
	static struct histogram earlier, now;

	scrape(&earlier, "http_seconds_bucket{le=\"0.05\"} 10\nhttp_seconds_bucket{le=\"0.1\"} 10\n"
			 "http_seconds_bucket{le=\"+Inf\"} 10\nhttp_seconds_sum 0.1\n");
	scrape(&now, "# TYPE http_seconds histogram\r\n"
		     "http_seconds_bucket{path=\"a,le=\\\"9\\\"}\",le=\"+Inf\"} 60 1797588000\r\n"
		     "http_seconds_bucket{path=\"a\",le=\"0.05\"} 5e1\n"
		     "http_seconds_bucket{path=\"a\",le=\"0.1\"} 58\n"
		     "http_seconds_bucket{le=\"0.05\",handle=\"7\"} 50\n"
		     "http_seconds_bucket{le=\"0.1\",handle=\"7\"} 50\n"
		     "http_seconds_bucket{le=\"+Inf\",handle=\"7\"} 50\n"
		     "http_seconds_bucket{le=\"1\"} NaN\n"
		     "http_seconds_bucket{le=\"0,5\"} 100\n"
		     "http_seconds_other_bucket{le=\"1\"} 999\n"
		     "http_seconds_sum{path=\"a\"} 2.1\nhttp_seconds_summary 7\n");
	assert_true(histogram_compare(&earlier, &now, &sample));
	assert_near(sample.completed, 100, 0);
	assert_near(sample.over[0], 10, 1e-6);
	assert_near(sample.total_usec, 2e6, 1e-6);
	assert_false(histogram_compare(&now, &earlier, &sample));
}

TEST(garbage_is_survived)
{
	static const char *const pieces[] = {
		"http_seconds", "_bucket", "_sum", "{", "}",   "le=", "\"", "\\", " ", "1",
		"0.5",		"1e308",   "Inf",  "[", "rt=", ",",   "\n", ":",
	};
	struct slo slo = {};
	uint64_t seed = 4;

	for (int round = 0; round < 5000; round++) {
		static struct histogram empty, histogram;
		struct sample sample = { .slo = &slo };
		char text[512] = "http_seconds_bucket";

		for (uint64_t n = random_between(&seed, 0, 30); n > 0; n--) {
			size_t used = strlen(text);

			snprintf(text + used, sizeof(text) - used, "%s",
				 pieces[random_between(&seed, 0, ARRAY_SIZE(pieces) - 1)]);
		}
		sample_add(&sample, logline_usec(text + strlen("http_seconds_bucket")), 1);
		scrape(&histogram, text);
		histogram_compare(&empty, &histogram, &sample);
		assert_true(sample.timed >= 0 && sample.completed >= 0);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_log_line_gives_its_request_time),
		scratch_test(a_log_is_followed_across_rotation_and_truncation),
		scratch_test(a_flood_is_sampled_and_an_endless_line_is_dropped),
		cmocka_unit_test(a_histogram_is_summed_over_labels_and_compared_with_the_last),
		cmocka_unit_test(garbage_is_survived),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
