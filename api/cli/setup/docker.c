/* Docker's daemon.json. */

#include "api/base/file.h"
#include "api/base/json.h"
#include "api/cli/setup/docker_config.h"
#include "api/cli/setup/edit.h"
#include "api/cli/setup/installed.h"
#include "api/cli/setup/json_cut.h"

/* The first that takes a byte-order mark, and that has --validate. */
#define NEW_RELEASE 23

/* The default runtime's arguments, if they are for the program that the wrapper runs; or NULL. */
static const char *inherit_arguments(const struct edit *edit, const struct docker_config *config)
{
	const char *arguments = config->default_arguments, *name = config->default_name;
	bool has_arguments = arguments && arguments[strspn(arguments, JSON_SPACES)];

	if (config->default_path && config->default_path[0]) {
		if (edit_keeps_program(edit, config->default_path))
			return has_arguments ? arguments : NULL;
		if (has_arguments)
			edit_note(edit,
				  "Its runtimeArgs are for that program, so they are copied only "
				  "if that path is set first");
	} else if (name && name[0] && !streq(name, RUNTIME_NAME) &&
		   !strstr(config->default_type ?: name, "runc")) {
		edit_note(edit,
			  "The default runtime, %s, cannot run the wrapper. The containers "
			  "of " RUNTIME_NAME " run as under runc",
			  printable(name).text);
	}
	return NULL;
}

/* As the first member of "runtimes", which becomes the first of the file if it is new. */
static int insert(const char *text, const char *wrapper, const char *arguments, FILE *out,
		  struct error *error)
{
	_cleanup_docker_config_ struct docker_config config = {};
	int r = docker_config_read(text, &config, error);
	const char *line_end = line_end_of(text);
	size_t at;

	if (r < 0)
		return r;
	if (config.has_runtimes && config.runtimes_type != JSON_OBJECT)
		return error_set(error, -EINVAL, "\"runtimes\" is not an object");
	at = config.has_runtimes ? config.runtimes_opened : strcspn(text, "{") + 1;
	fwrite(text, 1, at, out);
	if (!config.has_runtimes)
		fprintf(out, "%s  \"runtimes\": {", line_end);
	fprintf(out, "%s    \"" RUNTIME_NAME "\": {\"path\": ", line_end);
	r = json_print_string(out, wrapper);
	if (arguments)
		fprintf(out, ", \"runtimeArgs\": [%s]", arguments);
	fputc('}', out);
	if (!config.has_runtimes)
		fprintf(out, "%s  }", line_end);
	fprintf(out, "%s%s", text[at + strspn(text + at, JSON_SPACES)] == '}' ? line_end : ",",
		text + at);
	return r < 0 ? error_errno(error, r, "Cannot hold it") : 0;
}

static int add_runtime(const struct edit *edit, const struct docker_config *config, char *text,
		       FILE *out, struct error *error)
{
	int r;

	if (config->misspelt_key)
		return error_set(error, -EINVAL, "dockerd refuses \"%s\"; write it in lower case",
				 config->misspelt_key);
	if (config->wrapper && streq(config->wrapper, edit->wrapper)) {
		fputs(text, out);
		return 0;
	}
	r = json_cut(text, "runtimes." RUNTIME_NAME, error);
	if (r == 0 && config->has_runtimes && config->runtimes_type == JSON_NULL)
		r = json_cut(text, "runtimes", error);
	return r ?: insert(text, edit->wrapper, inherit_arguments(edit, config), out, error);
}

static int remove_runtime(const struct docker_config *config, char *text, FILE *out,
			  struct error *error)
{
	int r = json_cut(text, "runtimes." RUNTIME_NAME, error);

	/* Docker does not start with a default that it does not know. */
	if (r == 0 && config->default_name && streq(config->default_name, RUNTIME_NAME))
		r = json_cut(text, "default-runtime", error);
	fputs(text, out);
	return r;
}

static int edit_docker(const struct edit *edit, const char *text, FILE *out, struct error *error)
{
	const char *json = skip_bom(text);
	const bool is_blank = !json[strspn(json, JSON_SPACES)];
	_cleanup_free_ char *copy = strdup(is_blank ? "{}\n" : json);
	_cleanup_docker_config_ struct docker_config config = {};
	int r = copy ? docker_config_read(copy, &config, error) :
		       error_errno(error, -ENOMEM, "Cannot hold it");

	if (r < 0 || !copy)
		return r;
	if (is_blank && !edit->wrapper) {
		fputs(text, out);
		return 0;
	}
	if (json != text && edit->release && edit->release < NEW_RELEASE)
		return error_set(error, -EINVAL,
				 "It starts with a byte-order mark, which Docker refuses before "
				 "version %d; save it without",
				 NEW_RELEASE);
	fputs(json != text ? UTF8_BOM : "", out);
	return edit->wrapper ? add_runtime(edit, &config, copy, out, error) :
			       remove_runtime(&config, copy, out, error);
}

/* dockerd refuses to start with an option that is both a flag and in its file. */
static int check_flags(struct error *error)
{
	_cleanup_free_ char *words = NULL;
	uintmax_t pid = file_read_number(AT_FDCWD, "/run/docker.pid");
	size_t size;

	if (file_read(AT_FDCWD, format_text("/proc/%ju/cmdline", pid).text, MIB, &words, &size) ==
		    0 &&
	    memmem(words, size, "--add-runtime", strlen("--add-runtime")))
		return error_set(error, -EEXIST,
				 "dockerd runs with --add-runtime; add " RUNTIME_NAME
				 " that way too");
	return 0;
}

static int validate(const struct edit *edit, const char *candidate, struct error *error)
{
	const char *const argv[] = { edit->program, "--validate", "--config-file", candidate,
				     NULL };
	int r = check_flags(error);

	return r < 0 || edit->release < NEW_RELEASE ? r : installed_run(argv, NULL, NULL, error);
}

static bool is_restored(const char *backup, const char *undone)
{
	_cleanup_free_ char *with = NULL, *without = NULL;

	edit_apply(&docker_engine, &(struct edit){ .wrapper = "" }, backup, &with, NULL);
	if (with)
		edit_apply(&docker_engine, &(struct edit){}, with, &without, NULL);
	return without && is_same_but_for_line_ends(without, undone);
}

const struct engine docker_engine = {
	.name = "docker",
	.program = "dockerd",
	.path = DOCKER_CONFIG,
	.reload = "systemctl reload docker",
	.edit = edit_docker,
	.validate = validate,
	.is_restored = is_restored,
};
