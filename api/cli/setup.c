/* pageqos setup: adds the runtime to an engine's configuration, or takes it out. */

#include "api/base/file.h"
#include "api/base/text.h"
#include "api/cli/commands.h"
#include "api/cli/setup/edit.h"
#include "api/cli/setup/installed.h"
#include "api/settings/programs.h"

#define BACKUP_SUFFIX ".before-pageqos"

static const struct engine *const engines[] = { &docker_engine, &containerd_engine,
						&podman_engine };

struct setup {
	const struct engine *engine;
	bool dry_run;
	bool undo;
	/* The file as the user named it, and where that leads. */
	const char *name;
	struct path path;
	struct path backup;
};

static const struct engine *find_engine(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(engines); i++)
		if (streq(name, engines[i]->name))
			return engines[i];
	return NULL;
}

static bool parse_arguments(int argc, char **argv, struct setup *setup)
{
	const char *path = NULL;

	for (int i = 0; i < argc; i++) {
		const struct engine *engine = find_engine(argv[i]);

		if (streq(argv[i], "--dry-run"))
			setup->dry_run = true;
		else if (streq(argv[i], "--undo"))
			setup->undo = true;
		else if (streq(argv[i], "--config") && i + 1 < argc)
			path = argv[++i];
		else if (after_prefix(argv[i], "--config="))
			path = after_prefix(argv[i], "--config=");
		else if (!engine || TAKE(setup->engine, engine))
			return false;
	}
	if (!setup->engine)
		return false;

	/* A link stays a link. */
	setup->name = path = path ?: setup->engine->path;
	if (!realpath(path, setup->path.text))
		setup->path = format_path("%s", path);
	return path[0] && snprintf(setup->backup.text, PATH_MAX, "%s" BACKUP_SUFFIX,
				   setup->path.text) < PATH_MAX;
}

/* Whether the installed engine reads the file. */
static bool is_engines_own(const struct setup *setup)
{
	const struct engine *engine = setup->engine;
	struct path own;

	return streq(setup->path.text, realpath(engine->path, own.text) ?: engine->path) ||
	       (engine->imports && engine->imports(setup->name));
}

/* NULL stands for no file. */
static bool lacks_runtime(const struct setup *setup, const char *text)
{
	_cleanup_free_ char *edited = NULL;

	edit_apply(setup->engine, &(struct edit){ .path = setup->name }, text, &edited, NULL);
	return edited && streq(edited, text ?: "");
}

/* NULL removes the file. */
static int store(const char *path, mode_t mode, const char *text, struct error *error)
{
	int r = 0;

	if (text) {
		mkdir(directory_of(path).text, 0755);
		r = file_replace(path, mode, text, strlen(text));
	} else if (unlink(path) < 0 && errno != ENOENT) {
		r = -errno;
	}
	return r < 0 ? error_errno(error, r, "Cannot write %s", printable(path).text) : 0;
}

static int finish(const struct setup *setup, const char *text, struct error *error)
{
	const struct short_text path = printable(setup->path.text);
	int r;

	if (setup->dry_run) {
		fprintf(stderr, text ? "%s would become:\n" : "%s would be removed\n", path.text);
		fputs(text ?: "", stdout);
		return 0;
	}
	r = store(setup->path.text, 0644, text, error);
	if (r == 0)
		printf("%s the " RUNTIME_NAME " runtime %s %s\n", setup->undo ? "Removed" : "Added",
		       setup->undo ? "from" : "to", path.text);
	if (r == 0 && setup->engine->reload)
		printf("To put that in force, run: %s\n", setup->engine->reload);
	return r;
}

/* A dry run makes no directory, and does without the engine's word where it may not write. */
static int validate(const struct setup *setup, const struct edit *edit, const char *edited,
		    struct error *error)
{
	const struct path directory = format_path("%s.", directory_of(setup->name).text);

	if (!edit->program || (setup->dry_run && access(directory.text, W_OK) < 0))
		return 0;
	mkdir(directory_of(setup->name).text, 0755);
	return installed_validate(setup->engine, edit, edited, error);
}

static int add(const struct setup *setup, const char *text, const char *edited, struct error *error)
{
	/* A backup is of the file without the runtime, so a second run keeps the first's. */
	bool backs_up = !setup->dry_run &&
			(lacks_runtime(setup, text) || access(setup->backup.text, F_OK) < 0);
	int r = backs_up ? store(setup->backup.text, 0600, text, error) : 0;

	if (r == 0 && backs_up && text)
		printf("The file as it was is %s\n", printable(setup->backup.text).text);
	return r ?: finish(setup, edited, error);
}

/* The old bytes come back, unless the file has changed since; then only the runtime goes. */
static int undo(const struct setup *setup, const char *edited, struct error *error)
{
	_cleanup_free_ char *backup = NULL;
	int r = edit_read_file(setup->backup.text, &backup, error);

	if (r < 0 || !setup->engine->is_restored(backup ?: "", edited) ||
	    !lacks_runtime(setup, backup))
		return r ?: finish(setup, edited, error);
	r = finish(setup, backup, error);
	return r < 0 || setup->dry_run ? r : store(setup->backup.text, 0, NULL, error);
}

static int run(const struct setup *setup, const struct edit *edit, struct error *error)
{
	_cleanup_free_ char *text = NULL, *edited = NULL;
	const struct short_text path = printable(setup->path.text);
	int r = edit_read_file(setup->path.text, &text, error);

	if (r < 0)
		return r;
	r = edit_apply(setup->engine, edit, text, &edited, error);
	if (edited && streq(edited, text ?: "")) {
		printf("%s %s the " RUNTIME_NAME " runtime; nothing to do\n", path.text,
		       setup->undo ? "does not have" : "already has");
		return 0;
	}
	if (edited)
		r = validate(setup, edit, edited, error);
	if (r < 0 || !edited)
		return error_wrap(error, r, "%s", path.text);
	return setup->undo ? undo(setup, edited, error) : add(setup, text, edited, error);
}

int command_setup(int argc, char **argv, struct error *error)
{
	struct path wrapper, program;
	struct setup setup = {};
	struct edit edit = { .notes = stderr };
	int r;

	if (!parse_arguments(argc, argv, &setup))
		return BAD_USAGE;
	edit.path = setup.name;
	if (setup.undo)
		return run(&setup, &edit, error);

	r = find_sibling(WRAPPER_NAME, &wrapper, error);
	if (r < 0)
		return r;
	edit.wrapper = wrapper.text;
	if (is_engines_own(&setup) && find_program(setup.engine->program, &program)) {
		edit.program = program.text;
		edit.release = installed_release(program.text);
	}
	return run(&setup, &edit, error);
}
