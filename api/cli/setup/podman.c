/* A file in Podman's containers.conf.d. Podman takes its keys in any letter case. */

#include "api/base/file.h"
#include "api/cli/setup/edit.h"
#include "api/cli/setup/installed.h"
#include "api/cli/setup/toml_block.h"

static int check_file(const struct edit *edit, const struct toml_node *root, struct error *error)
{
	const struct toml_node *engine = toml_get_any_case(root, "engine");
	const struct toml_node *runtime = toml_get_any_case(engine, "runtime");

	if (toml_get_any_case(engine, "runtimes"))
		return error_set(error, -EEXIST,
				 "It has [engine.runtimes] already; name a file of its own "
				 "for " RUNTIME_NAME);
	if (runtime && runtime->text[0] && !streq(runtime->text, RUNTIME_NAME))
		edit_keeps_program(edit, runtime->text);
	return toml_check_open(engine, error);
}

static int add_block(const char *text, const char *wrapper, FILE *out, struct error *error)
{
	_cleanup_free_ char *lines = NULL;
	size_t size;
	FILE *block = open_memstream(&lines, &size);

	if (block) {
		fputs(BEGIN_MARK "\n[engine.runtimes]\n" RUNTIME_NAME " = [", block);
		toml_print_string(block, wrapper);
		fputs("]\n" END_MARK "\n", block);
	}
	if (!block || fclose(block) != 0)
		return error_errno(error, -ENOMEM, "Cannot hold it");
	return toml_append(text, lines, out, error);
}

static int edit_podman(const struct edit *edit, const char *text, FILE *out, struct error *error)
{
	_cleanup_toml_ struct toml_node *root = NULL;
	_cleanup_free_ char *rest = NULL;
	struct toml_block block;
	int r = toml_cut_block(text, &block, &rest, error);

	if (!rest)
		return r;
	if (!edit->wrapper) {
		fputs(rest, out);
		return 0;
	}
	r = toml_read(rest, &root, error) ?: check_file(edit, root, error);
	return r ?: add_block(rest, edit->wrapper, out, error);
}

/* Podman reads its configuration before it looks at its arguments. */
static int validate(const struct edit *edit, const char *candidate, struct error *error)
{
	return installed_run((const char *[]){ edit->program, "--version", NULL },
			     format_path("CONTAINERS_CONF=%s", candidate).text, NULL, error);
}

const struct engine podman_engine = {
	.name = "podman",
	.program = "podman",
	.path = "/etc/containers/containers.conf.d/50-pageqos.conf",
	.edit = edit_podman,
	.validate = validate,
	.is_restored = toml_is_restored,
};
