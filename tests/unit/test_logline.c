/* Which field of a log's line is the request's time. tests/host has a sample of each server's. */
#include "probes/formats/log_role.h"
#include "probes/formats/logline.h"
#include "tests/unit/check.h"
#include "tests/unit/random.h"

#define DATE "[18/Dec/2026:10:00:00 +0000]"
#define COMMON "10.0.0.1 - - " DATE " \"GET /?rt=9.5 HTTP/1.1\" 200 612"
#define COMBINED COMMON " \"-\" \"agent 7.5 \\\" rt=8.5 9ms\""

static struct log_time time_in(const char *line, const char *field, double unit_usec)
{
	static struct log_fields fields;

	log_split(line, &fields);
	return logline_time(&fields, &(struct probe_url){ .field = field, .unit_usec = unit_usec });
}

static void expect_usec(const char *line, const char *field, double unit_usec, double usec)
{
	const struct log_time time = time_in(line, field, unit_usec);

	if (time.outcome != LOG_FOUND || time.usec < usec - 0.01 || time.usec > usec + 0.01)
		fail_msg("%s: outcome %d, %g us", line, time.outcome, time.usec);
}

TEST(these_lines_took_12_ms)
{
	static const char *const lines[] = {
		COMBINED " 0.012",
		COMBINED " 81 0.012 0.010 .",
		COMBINED " 0.012 0.015",
		COMBINED " 0.012 0.001, 0.009 : 0.002",
		COMBINED " 3.45 0.012",
		COMBINED " rt=0.012 uct=\"0.500\"",
		COMBINED " urt=0.900 request_time=\"0.012\"",
		COMBINED " RT=0.012 ",
		COMBINED " 1,2 0.012",
		COMBINED " 12000",
		COMBINED " 12000 0",
		COMBINED " 0 12000",
		COMBINED " 0/12000",
		COMBINED " \"0.9\" 0.012",
		COMBINED " 77 \"web@file\" \"http://10.0.0.2\" 12ms",
		COMMON " 12000",
		"10.0.0.1 - http.server.AccessLog " DATE " \"GET / HTTP/1.1\" 200 612 12000",
		COMMON " 0.0120",
		"1797588000.123 10.0.0.1 200 0.012",
		"GET /a 200 612 - 12.000 ms",
		"[pid: 7|app: 0|req: 1/1] [Fri Dec 18] GET / => generated 9 bytes in 12 msecs "
		"(HTTP/1.1 200)",
		"Completed 200 OK in 12ms (Views: 4.0ms | ActiveRecord: 5.3ms)",
		"[GIN] 2026/12/18 - 10:00:00 | 200 |   12000µs | 10.0.0.1 | GET \"/\"",
		"host:10.0.0.1\tua:agent rt=9.5\treqtime:0.012\tapptime:0.9",
		"level=info msg=\"done rt=9\" duration=12ms upstream_duration=3ms",
		"level=info took=0m0.012s",
		"status=200, request_time=0.012, upstream=0.1",
		"GET /a 200 (12ms)",
		"{\"request_time\":12e-03}",
		"{\"cache\":{\"latency_ms\":1},\"elapsed_ms\":12}",
		"Dec 18 10:00:00 web nginx: { \"request_time\": 0.012, \"connect\": 0.001 }",
		"{\"uri\":\"\\\"request_time\\\":9\", \"request_time\": \"0.012\"}",
		"{\"uri\":\"\\x22\",\"a\":\"rt\",\"request_time\":0.012}",
		"{\"rt\":12000,\"a\":1}",
		"{\"time\":1797588000,\"http\":{\"durationMs\":12}}",
		"{\"time_us\":12000,\"latency\":\"12.0ms\"}",
		"{\"httpRequest\":{\"latency\":\"0.012s\"}}",
		"{\"request\":{\"remote_ip\":\"::1\"},\"duration\":1.2e-02}",
		"2026/12/18\tINFO\thandled request\t{\"request\": {\"remote_ip\": \"::1\"}, "
		"\"duration\": 0.012}",
	};

	for (size_t i = 0; i < ARRAY_SIZE(lines); i++)
		expect_usec(lines[i], NULL, 0, 12000);
	expect_usec("0.000", NULL, 0, 0);
	expect_usec("took=1m2.5s", NULL, 0, 62.5e6);
	expect_usec(COMBINED " 2 2500000", NULL, 0, 2.5e6);
}

TEST(a_client_does_not_choose_the_time)
{
	static const char *const lines[] = {
		"10.0.0.1 - rt=9.5 7.5 " DATE " \"GET /\" 200 612 0.012",
		"10.0.0.1 - [a] 9ms \\\"b " DATE " \"GET /\" 200 612 0.012",
		"10.0.0.1 - \"\" " DATE " \"GET /\" 200 612 0.012",
		"10.0.0.1 - {\\\"rt\\\":9} " DATE " \"GET /\" 200 612 0.012",
	};

	for (size_t i = 0; i < ARRAY_SIZE(lines); i++) {
		expect_usec(lines[i], NULL, 0, 12000);
		expect_usec(lines[i], "8", 0, 12000);
	}
	expect_usec("[pid: 7] ::1 (x rt=0.900 y) GET / => generated 9 bytes in 12 msecs", NULL, 0,
		    12000);
	expect_usec("GET /a {\"rt\":0.900} 200 12ms", NULL, 0, 12000);
	expect_usec("{\"headers\":{\"rt\":\"9.000\"},\"a\":[{\"rt\":9}],\"elapsed_ms\":12}", NULL,
		    0, 12000);
}

TEST(an_ambiguous_line_gives_no_time)
{
	static const struct {
		const char *line;
		int outcome;
	} cases[] = {
		{ COMBINED " 81 0,012", LOG_COMMA },
		{ COMBINED " rt=1,250", LOG_COMMA },
		{ "{\"request_time\":\"0,012\"}", LOG_COMMA },
		{ COMBINED " 0.002 0.700", LOG_SEVERAL },
		{ COMBINED " 431 905", LOG_SEVERAL },
		{ COMBINED " 0.000120 640000", LOG_SEVERAL },
		{ COMBINED " 9000 1.3", LOG_SEVERAL },
		{ "GET /a 1.1 200 612 9000", LOG_SEVERAL },
		{ "GET /a 200 1,640ms", LOG_COMMA },
		{ "{\"event\":{\"duration\":640}}", LOG_NO_UNIT },
		{ "{\"controller\":\"Notes\",\"duration\":0.640}", LOG_NO_UNIT },
		{ COMBINED " 12000 431 905", LOG_SEVERAL },
		{ "duration_ms=12 elapsed_ms=700", LOG_SEVERAL },
		{ COMBINED " \"0.500\"", LOG_QUOTED },
		{ "{\"duration\":12}", LOG_NO_UNIT },
		{ "status=200 latency=12.5", LOG_NO_UNIT },
		{ "{\"upstream_response_time\":0.012}", LOG_NONE },
		{ "10.0.0.1:5 " DATE " tcp-in db/one 0/0/5007 212 -- 0/0/0/0/3 0/0", LOG_NONE },
		{ COMBINED " \"10.0.0.9\"", LOG_NONE },
		{ COMBINED, LOG_NONE },
		{ COMMON, LOG_NONE },
		{ "\"unterminated 0.5", LOG_NONE },
		{ "{", LOG_NONE },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		if ((int)time_in(cases[i].line, NULL, 0).outcome != cases[i].outcome)
			fail_msg("%s: outcome %d", cases[i].line,
				 time_in(cases[i].line, NULL, 0).outcome);
	assert_int_equal(time_in(COMBINED " 640000 0.002", NULL, 1).outcome, LOG_SEVERAL);
	assert_near(time_in(COMBINED " \"0.640\" 0.009", NULL, 0).maybe_usec, 640e3, 1e-6);
	assert_true(time_in(COMBINED " 700", NULL, 0).is_unit_assumed);
	assert_false(time_in(COMBINED " 700", NULL, 1).is_unit_assumed);
	assert_false(time_in(COMBINED " 0.700", NULL, 0).is_unit_assumed);
}

TEST(the_url_names_the_field_and_the_unit)
{
	expect_usec(COMBINED " 0.002 0.700", "11", 0, 700e3);
	expect_usec(COMBINED " 0.001, 0.002 0.700", "11", 0, 700e3);
	expect_usec(COMBINED " 0.002 0.700", "-1", 0, 700e3);
	expect_usec(COMBINED " urt=\"0.600, 0.099 : 0.001\"", "urt", 1e6, 700e3);
	expect_usec(COMBINED " \"0.700\"", "10", 0, 700e3);
	expect_usec(COMBINED " 700", NULL, 1e3, 700e3);
	expect_usec(COMBINED " 700ms", NULL, 1e6, 700e3);
	expect_usec("{\"duration\":700}", NULL, 1e3, 700e3);
	expect_usec("{\"rt\":1,\"app\":{\"Spent\":700}}", "app.spent", 1e3, 700e3);
	assert_int_equal(time_in("spent=700", "spent", 0).outcome, LOG_NO_UNIT);
	assert_int_equal(time_in(COMBINED " 0.700", "11", 0).outcome, LOG_NONE);
	assert_int_equal(time_in(COMBINED " 0.700", "rt", 0).outcome, LOG_NONE);
}

TEST(requests_are_told_from_tunnels_and_other_messages)
{
	static const struct {
		const char *line;
		enum log_role role;
	} cases[] = {
		{ COMBINED " 0.012", ROLE_REQUEST },
		{ "GET /a 200 101 - 12.000 ms", ROLE_REQUEST },
		{ "Completed 200 OK in 12ms", ROLE_REQUEST },
		{ "{\"res\":{\"statusCode\":200}}", ROLE_REQUEST },
		{ "grpc.method=Get duration=12ms", ROLE_REQUEST },
		{ "::1 - CONNECT " DATE " \"GET /\" 200 101 \"-\" \"CONNECT\" 0.012",
		  ROLE_REQUEST },
		{ "::1 - - " DATE " \"GET /chat HTTP/1.1\" 101 612 3600.000", ROLE_TUNNEL },
		{ "::1:5 " DATE " in web/one 0/0/1/2/90000 101 612 \"GET /chat\"", ROLE_TUNNEL },
		{ "{\"status\":101,\"duration\":90}", ROLE_TUNNEL },
		{ "1797588000.123 170640 ::1 TCP_TUNNEL/200 612 CONNECT a:443", ROLE_TUNNEL },
		{ "  Rendered a/_b.html.erb (Duration: 0.4ms | GC: 0.0ms)", ROLE_OTHER },
		{ "level=info msg=\"compaction done\" duration=2.5s", ROLE_OTHER },
		{ "[::1] " DATE " TCP 200 5120 431 60.012", ROLE_OTHER },
		{ DATE " \"- - -\" 0 - 1200 5400 60012 - \"-\"", ROLE_OTHER },
		{ "::1:5 " DATE " in in/<NOSRV> -1/-1/-1/-1/50001 408 212 \"<BADREQ>\"",
		  ROLE_OTHER },
	};
	static struct log_fields fields;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		log_split(cases[i].line, &fields);
		if (log_role(&fields) != cases[i].role)
			fail_msg("%s: role %d", cases[i].line, log_role(&fields));
	}
}

TEST(garbage_is_survived)
{
	static const char *const pieces[] = { "{",     "}", "\"",   "\\", " ",	 "1", "0.500",
					      "1e308", "[", "] \"", "]",  "rt=", ",", "\t",
					      ":",     "/", "ms",   "-",  "{\"" };
	uint64_t seed = 4;

	for (int round = 0; round < 5000; round++) {
		char text[512] = "";
		struct log_time time;

		for (uint64_t n = random_between(&seed, 0, 30); n > 0; n--)
			snprintf(text + strlen(text), sizeof(text) - strlen(text), "%s",
				 pieces[random_between(&seed, 0, ARRAY_SIZE(pieces) - 1)]);
		time = time_in(text, NULL, 0);
		assert_true(time.outcome != LOG_FOUND || (time.usec >= 0 && time.field));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(these_lines_took_12_ms),
		cmocka_unit_test(a_client_does_not_choose_the_time),
		cmocka_unit_test(an_ambiguous_line_gives_no_time),
		cmocka_unit_test(the_url_names_the_field_and_the_unit),
		cmocka_unit_test(requests_are_told_from_tunnels_and_other_messages),
		cmocka_unit_test(garbage_is_survived),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
