/* What setup asks of an installed engine, with a script in its place. */
#include <glob.h>

#include "api/cli/setup/edit.h"
#include "api/cli/setup/installed.h"
#include "tests/unit/scratch.h"

static struct edit edit_with(unsigned int release, const char *script)
{
	put_file("engine", format_text("#!/bin/sh\n%s\n", script).text);
	assert_int_equal(chmod("engine", 0700), 0);
	return (struct edit){
		.path = "config", .wrapper = "/wrapper", .program = "./engine", .release = release
	};
}

TEST(the_release_is_read_from_each_form_of_version)
{
	static const struct {
		const char *script;
		unsigned int release;
	} cases[] = {
		{ "echo containerd github.com/containerd/containerd 1.6.20~ds1 1.6.20~ds1-1", 1 },
		{ "echo containerd github.com/containerd/containerd/v2 v2.1.4 75cb2b7", 2 },
		{ "echo Docker version 26.1.5+dfsg1, build 411e817", 26 },
		{ "echo containerd unknown 75cb2b7", 0 },
		{ "echo 2.0; exit 1", 0 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_int_equal(installed_release(edit_with(0, cases[i].script).program),
				 cases[i].release);
}

TEST(each_engine_is_shown_the_result_and_its_last_words_are_passed_on)
{
	static const struct {
		const struct engine *engine;
		const char *script;
	} cases[] = {
		{ &containerd_engine,
		  "[ \"$1 $3 $4\" = '--config config dump' ] && cat $2 >&2; false" },
		{ &docker_engine,
		  "[ \"$1 $2\" = '--validate --config-file' ] && cat $3 >&2; false" },
		{ &podman_engine, "cat $CONTAINERS_CONF >&2; false" },
	};
	struct error error;
	glob_t left;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const struct edit edit = edit_with(23, cases[i].script);

		assert_int_equal(installed_validate(cases[i].engine, &edit, "a\nb\033\n", &error),
				 -EINVAL);
		assert_string_equal(error.text, "./engine does not take the result: b\\x1b");
		assert_int_equal(glob(".pageqos*", 0, NULL, &left), GLOB_NOMATCH);
	}
}

TEST(the_dump_of_containerd_1_must_have_the_runtime)
{
	const struct edit edit = edit_with(1, "cat $2");
	struct error error;

	assert_int_equal(
		installed_validate(&containerd_engine, &edit, "[a.runtimes.pageqos]", &error), 0);
	assert_int_equal(installed_validate(&containerd_engine, &edit, "", &error), -EINVAL);
	assert_contains(error.text, "missing from its `config dump`");
}

/* Returns the edited text, or the message. */
static struct path result_of(const struct engine *engine, unsigned int release, const char *text)
{
	const struct edit edit = edit_with(release, "");
	_cleanup_free_ char *edited = NULL;
	struct error error;

	edit_apply(engine, &edit, text, &edited, &error);
	return format_path("%s", edited ?: error.text);
}

TEST(the_release_decides_what_is_taken)
{
	static const char imports[] = "version = 2\nimports = ['driver']\n";

	put_file("driver", "plugins.'io.containerd.grpc.v1.cri'.containerd.runtimes.runc.options."
			   "SystemdCgroup = true");
	assert_contains(result_of(&containerd_engine, 1, imports).text, "does not merge imports");
	assert_contains(result_of(&containerd_engine, 2, imports).text, "SystemdCgroup = true");
	assert_contains(result_of(&containerd_engine, 1, "version = 3").text, "does not read");
	assert_contains(result_of(&containerd_engine, 1, UTF8_BOM).text, "/wrapper");
	assert_contains(result_of(&containerd_engine, 2, UTF8_BOM).text, "byte-order mark");
	assert_contains(result_of(&docker_engine, 20, UTF8_BOM "{}").text, "byte-order mark");
	assert_contains(result_of(&docker_engine, 23, UTF8_BOM "{}").text, "/wrapper");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		scratch_test(the_release_is_read_from_each_form_of_version),
		scratch_test(each_engine_is_shown_the_result_and_its_last_words_are_passed_on),
		scratch_test(the_dump_of_containerd_1_must_have_the_runtime),
		scratch_test(the_release_decides_what_is_taken),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
