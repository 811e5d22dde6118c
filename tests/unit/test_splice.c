/* Adding the hooks to a config.json. */
#include <errno.h>

#include "shim/splice.h"
#include "tests/unit/check.h"
#include "tests/unit/random.h"

#define HOOK(stage) "{\"path\":\"/b/pageqos-hook\",\"args\":[\"pageqos-hook\",\"" stage "\"]}"
#define CREATE HOOK("createRuntime")
#define STOP HOOK("poststop")
#define BOTH "\"createRuntime\":[" CREATE "],\"poststop\":[" STOP "]"

static struct error error;

static int run_splice(const char *text, char **spliced)
{
	size_t size;

	return splice_hooks(text, strlen(text), "/b/pageqos-hook", (const char *const[]){ NULL },
			    spliced, &size, &error);
}

TEST(hooks_go_wherever_there_is_room)
{
	static const char *const cases[][2] = {
		{ "{}", "{\"hooks\":{" BOTH "}}" },
		{ " {\"a\":1 }\n", " {\"a\":1 ,\"hooks\":{" BOTH "}}\n" },
		{ "{\"hooks\": null,\"a\":1}", "{\"hooks\": {" BOTH "},\"a\":1}" },
		{ "{\"h\\u006foks\":{ }}", "{\"h\\u006foks\":{ " BOTH "}}" },
		{ "{\"hooks\":{\"prestart\":[]}}", "{\"hooks\":{\"prestart\":[]," BOTH "}}" },
		{ "{\"hooks\":{\"poststop\":null,\"createRuntime\":[{}]}}",
		  "{\"hooks\":{\"poststop\":[" STOP "],\"createRuntime\":[{}," CREATE "]}}" },
		{ "{\"hooks\":{\"poststop\":[" STOP "]}}",
		  "{\"hooks\":{\"poststop\":[" STOP "],\"createRuntime\":[" CREATE "]}}" },
		{ "{\"hooks\":{\"poststop\":[{\"path\": \"/\\\"old\\/pageqos-hook\"}]}}",
		  "{\"hooks\":{\"poststop\":[{\"path\": "
		  "\"/b/pageqos-hook\"}],\"createRuntime\":[" CREATE "]}}" },
		{ "{\"a\":{\"hooks\":{" BOTH "}}}",
		  "{\"a\":{\"hooks\":{" BOTH "}},\"hooks\":{" BOTH "}}" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		_cleanup_free_ char *spliced = NULL;

		assert_int_equal(run_splice(cases[i][0], &spliced), 0);
		assert_string_equal(spliced, cases[i][1]);
	}
}

TEST(what_no_runtime_would_take_is_refused)
{
	static const char *const cases[][2] = {
		{ "", "not valid JSON" },
		{ "{\n\"a\":1,}", "line 2" },
		{ "{} {}", "not valid JSON" },
		{ "[]", "not a JSON object" },
		{ "7", "not a JSON object" },
		{ "\xef\xbb\xbf{}", "byte-order mark" },
		{ "{\"hooks\":[]}", "\"hooks\" is not an object" },
		{ "{\"hooks\":{\"poststop\":{}}}", "\"poststop\" is not an array" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		_cleanup_free_ char *spliced = NULL;

		assert_int_equal(run_splice(cases[i][0], &spliced), -EINVAL);
		assert_contains(error.text, cases[i][1]);
	}
}

static void print_value(FILE *out, uint64_t *seed, int depth)
{
	static const char *const keys[] = { "hooks", "createRuntime", "poststop", "path", "}]" };
	static const char *const leaves[] = { "null", "18446744073709551615", "\"\\\"}\\ud800\"" };
	static const char *const spaces[] = { "", " ", "\r\n\t" };
	/* Mostly the shape that hooks have, so that most documents are taken. */
	bool is_array = (depth == 2) != (depth > 0 && random_between(seed, 0, 30) == 0);

	if (depth > 0 && random_between(seed, 0, 5) < (uint64_t)depth) {
		fputs(leaves[depth < 3 ? 0 : random_between(seed, 0, 2)], out);
		return;
	}
	fputc(is_array ? '[' : '{', out);
	for (uint64_t left = random_between(seed, 0, 3); left > 0; left--) {
		if (!is_array)
			fprintf(out, "\"%s\":", keys[random_between(seed, 0, depth ? 4 : 1)]);
		print_value(out, seed, depth + 1);
		fprintf(out, "%s%s", spaces[random_between(seed, 0, 2)], left > 1 ? "," : "");
	}
	fputc(is_array ? ']' : '}', out);
}

/* Whether text is there, in order, but for nulls that gave way. */
static bool survives(const char *text, const char *spliced)
{
	for (; *text && spliced; text++) {
		if (after_prefix(text, "null"))
			text += strlen("null") - 1;
		else if ((spliced = strchr(spliced, *text)))
			spliced++;
	}
	return spliced;
}

TEST(any_document_keeps_its_bytes_and_gets_each_hook_once)
{
	uint64_t seed = 4;
	int taken = 0;

	for (int round = 0; round < 5000; round++) {
		_cleanup_free_ char *text = NULL, *once = NULL, *twice = NULL;
		size_t size;
		FILE *out = open_memstream(&text, &size);

		print_value(out, &seed, 0);
		fclose(out);
		if (run_splice(text, &once) < 0)
			continue;
		taken++;
		assert_true(survives(text, once));
		assert_null(strstr(strstr(once, CREATE) + 1, CREATE));
		assert_null(strstr(strstr(once, STOP) + 1, STOP));
		assert_int_equal(run_splice(once, &twice), 0);
		assert_null(twice);
	}
	assert_in_range(taken, 4000, 5000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(hooks_go_wherever_there_is_room),
		cmocka_unit_test(what_no_runtime_would_take_is_refused),
		cmocka_unit_test(any_document_keeps_its_bytes_and_gets_each_hook_once),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
