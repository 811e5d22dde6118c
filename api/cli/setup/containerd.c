/* containerd's config.toml. */

#include "api/base/text.h"
#include "api/cli/setup/containerd_runtime.h"
#include "api/cli/setup/edit.h"
#include "api/cli/setup/generated.h"
#include "api/cli/setup/installed.h"
#include "api/cli/setup/toml_block.h"

#define IS_ELSEWHERE "The " RUNTIME_NAME " runtime is in %s; name that with --config"

static int check_not_ours(const struct containerd_file *file, struct error *error)
{
	if (!containerd_has_runtime(file, RUNTIME_NAME))
		return 0;
	if (file->has_block && !file->is_edited)
		return error_set(error, -EEXIST, IS_ELSEWHERE, printable(file->path).text);
	error_set(error, -EEXIST,
		  "It has a runtime called " RUNTIME_NAME
		  " that this command did not write there; edit that by hand");
	return containerd_file_error(file, -EEXIST, error);
}

/* The lines to add for one release, which is 2 in any case if the first file's version says so. */
static int compose_for(const struct edit *edit, unsigned int release, const char *text,
		       char **lines, struct error *error)
{
	struct key_reader reader = { .release = release, .error = error };
	_cleanup_files_ struct containerd_files files = {};
	struct containerd_config config = {};
	int r = containerd_files_read(edit->path, text, &files, error);
	size_t size;
	FILE *out;

	for (size_t i = 0; r == 0 && i < files.count; i++)
		r = check_not_ours(&files.list[i], error);
	if (r == 0 && !edit->release && containerd_version(&files) > 2)
		reader.release = 2;
	r = r ?: containerd_merge(edit, &reader, &files, &config);
	if (r < 0)
		return r;

	out = open_memstream(lines, &size);
	r = out ? containerd_print_runtime(edit, &reader, &config, out) : 0;
	return !out || fclose(out) != 0 ? error_errno(error, -ENOMEM, "Cannot hold it") : r;
}

/* If the release that will read the file is unknown, the lines must be right for both. */
static int compose(const struct edit *edit, const char *text, char **lines, struct error *error)
{
	const struct edit quiet = { .path = edit->path, .wrapper = edit->wrapper };
	_cleanup_free_ char *for_2 = NULL;
	int r = compose_for(edit, edit->release ?: 1, text, lines, error);

	if (r < 0 || edit->release)
		return r;
	r = compose_for(&quiet, 2, text, &for_2, error);
	if (r == 0 && *lines && for_2 && !streq(*lines, for_2))
		return error_set(
			error, -EINVAL,
			"containerd 1 and 2 would find different default runtimes, since "
			"only 1 reads [default_runtime] and only 2 merges imports; run this "
			"on the node, for the file that its containerd reads");
	return r;
}

static int remove_runtime(const struct edit *edit, const char *rest, FILE *out, struct error *error)
{
	_cleanup_files_ struct containerd_files files = {};
	int r = 0;

	/* Whatever else is wrong with the files must not stand in the way. */
	containerd_files_read(edit->path, rest, &files, NULL);
	for (size_t i = 0; r == 0 && i < files.count; i++) {
		const struct containerd_file *file = &files.list[i];

		if (containerd_defaults_to(file, RUNTIME_NAME)) {
			error_set(error, -EBUSY,
				  "default_runtime_name is " RUNTIME_NAME "; change that first");
			r = containerd_file_error(file, -EBUSY, error);
		}
		if (r == 0 && file->is_edited)
			r = check_not_ours(file, error);
		else if (file->has_block)
			edit_note(edit, IS_ELSEWHERE, printable(file->path).text);
	}
	fputs(rest, out);
	return r;
}

static void note_difference(const struct edit *edit, const char *block, const char *rest)
{
	struct edit quiet = *edit;
	_cleanup_free_ char *lines = NULL;
	struct error error;

	quiet.notes = NULL;
	if (compose(&quiet, rest, &lines, &error) < 0)
		edit_note(edit, "The runtime could not be added today: %s", error.text);
	else if (lines && !is_same_but_for_line_ends(strstr(lines, BEGIN_MARK), block))
		edit_note(edit, "The " RUNTIME_NAME " runtime differs from the default one. For a "
				"new copy, run this with --undo and then once more without");
}

/* In the table of options, since the runtime's own may have inherited a key of that name. */
static const char *find_binary_key(const char *block)
{
	const char *options = strstr(block, ".options]\n") ?: strstr(block, ".options]\r\n");

	return strstr(options ?: block, BINARY_KEY " = \"");
}

/* A block stays as it is, with whatever the user has changed in it, but for the wrapper's path. */
static int keep_block(const struct edit *edit, const char *text, struct toml_block block,
		      const char *rest, FILE *out, struct error *error)
{
	_cleanup_free_ char *lines = strndup(text + block.start, block.end - block.start);
	_cleanup_toml_ struct toml_node *root = NULL;
	const char *key = lines ? find_binary_key(lines) : NULL;
	const char *value = key ? key + strlen(BINARY_KEY " = ") : "";
	const char *end = after_prefix(value + !!key, edit->wrapper);
	int r = toml_read(text, &root, error);

	if (r < 0)
		return r;
	if (key && !(end && *end == '"')) {
		const size_t at = block.start + (size_t)(value - lines);

		fwrite(text, 1, at, out);
		toml_print_string(out, edit->wrapper);
		fputs(text + at + strcspn(text + at, "\r\n"), out);
		return 0;
	}
	if (!lines || !strstr(lines, edit->wrapper))
		return error_set(error, -EINVAL,
				 "pageqos's lines have no " BINARY_KEY
				 "; run this with --undo first");
	note_difference(edit, lines, rest);
	fputs(text, out);
	return 0;
}

static int edit_containerd(const struct edit *edit, const char *text, FILE *out,
			   struct error *error)
{
	_cleanup_free_ char *rest = NULL, *lines = NULL;
	struct toml_block block;
	int r = toml_cut_block(text, &block, &rest, error);

	if (!rest)
		return r;
	if (!edit->wrapper)
		return remove_runtime(edit, rest, out, error);
	if (block.end > block.start)
		return keep_block(edit, text, block, rest, out, error);

	r = check_not_generated(edit->path, text, error) ?: compose(edit, text, &lines, error);
	return r < 0 || !lines ? r : toml_append(text, lines, out, error);
}

/*
 * The dump of containerd 1 also shows whether an import hides the runtime. It cannot for a copy of
 * a file that is itself imported, since that leads to the original.
 */
static int validate(const struct edit *edit, const char *candidate, struct error *error)
{
	const char *const argv[] = { edit->program, "--config", candidate, "config", "dump", NULL };
	_cleanup_files_ struct containerd_files files = {};
	_cleanup_free_ char *dump = NULL, *text = NULL;
	int r = installed_run(argv, NULL, &dump, error);

	if (r < 0 || !dump || edit->release != 1 || strstr(dump, ".runtimes." RUNTIME_NAME "]"))
		return r;
	edit_read_file(candidate, &text, NULL);
	if (containerd_files_read(edit->path, text ?: "", &files, NULL) == 0 &&
	    (files.has_cycle || !files.list[0].is_edited))
		return 0;
	return error_set(error, -EINVAL, "The runtime is missing from its `config dump`");
}

const struct engine containerd_engine = {
	.name = "containerd",
	.program = "containerd",
	.path = CONTAINERD_CONFIG,
	.reload = "systemctl restart containerd",
	.edit = edit_containerd,
	.imports = containerd_imports,
	.validate = validate,
	.is_restored = toml_is_restored,
};
