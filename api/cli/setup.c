/* pageqos setup: adds the runtime to an engine's configuration, or takes it out. */

#include "api/base/file.h"
#include "api/base/json_walk.h"
#include "api/base/text.h"
#include "api/cli/commands.h"
#include "api/cli/setup/engines.h"
#include "api/settings/programs.h"

#define BACKUP_SUFFIX ".before-pageqos"

static const struct engine {
	const char *name;
	const char *path;
	engine_edit edit;
	/* What puts a change in force, and leaves its containers running; or NULL. */
	const char *reload;
} engines[] = {
	{ "docker", DOCKER_CONFIG, edit_docker, "systemctl reload docker" },
	{ "containerd", "/etc/containerd/config.toml", edit_containerd,
	  "systemctl restart containerd" },
	{ "podman", "/etc/containers/containers.conf.d/50-pageqos.conf", edit_podman, NULL },
};

struct setup {
	const struct engine *engine;
	bool dry_run;
	bool undo;
	struct path path;
	struct path backup;
	struct path wrapper;
};

static bool parse_arguments(int argc, char **argv, struct setup *setup)
{
	const char *path = NULL;

	for (int i = 0; i < argc; i++) {
		const struct engine *engine = engines;

		while (engine < engines + ARRAY_SIZE(engines) && !streq(argv[i], engine->name))
			engine++;
		if (streq(argv[i], "--dry-run"))
			setup->dry_run = true;
		else if (streq(argv[i], "--undo"))
			setup->undo = true;
		else if (streq(argv[i], "--config") && i + 1 < argc)
			path = argv[++i];
		else if (after_prefix(argv[i], "--config="))
			path = after_prefix(argv[i], "--config=");
		else if (engine == engines + ARRAY_SIZE(engines) || TAKE(setup->engine, engine))
			return false;
	}
	if (!setup->engine)
		return false;

	/* A link stays a link. */
	path = path ?: setup->engine->path;
	if (!realpath(path, setup->path.text))
		setup->path = format_path("%s", path);
	return path[0] && snprintf(setup->backup.text, PATH_MAX, "%s" BACKUP_SUFFIX,
				   setup->path.text) < PATH_MAX;
}

/* *text is NULL for a file that does not exist. */
static int read_text(const char *path, char **text, struct error *error)
{
	size_t size;
	int r = file_load(path, JSON_MAX_SIZE, text, &size, error);
	const char *advice = r == 0 ? foreign_encoding(*text, size) : NULL;

	if (advice)
		return error_set(error, -EINVAL, "%s: %s", printable(path).text, advice);
	return r == -ENOENT ? 0 : r;
}

static int edit(const struct setup *setup, const char *text, bool undo, char **edited,
		struct error *error)
{
	size_t size;
	FILE *out = open_memstream(edited, &size);
	int r;

	if (!out)
		return error_errno(error, -ENOMEM, "Cannot hold it");
	r = setup->engine->edit(text ?: "", undo ? NULL : setup->wrapper.text, out, error);
	if (fclose(out) != 0 && r == 0)
		r = error_errno(error, -ENOMEM, "Cannot hold it");
	return r < 0 ? error_wrap(error, r, "%s", printable(setup->path.text).text) : 0;
}

/* Whether the edit works on text, and makes just that of it. NULL stands for no file. */
static bool edit_gives(const struct setup *setup, const char *text, bool undo, const char *expected)
{
	_cleanup_free_ char *edited = NULL;

	return edit(setup, text, undo, &edited, NULL) == 0 && edited &&
	       streq(edited, expected ?: "");
}

static bool lacks_runtime(const struct setup *setup, const char *text)
{
	return edit_gives(setup, text, true, text);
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
static int undo(const struct setup *setup, const char *text, const char *edited,
		struct error *error)
{
	_cleanup_free_ char *backup = NULL;
	int r = read_text(setup->backup.text, &backup, error);

	if (r < 0 || !edit_gives(setup, backup, false, text) || !lacks_runtime(setup, backup))
		return r ?: finish(setup, edited, error);
	r = finish(setup, backup, error);
	return r < 0 || setup->dry_run ? r : store(setup->backup.text, 0, NULL, error);
}

int command_setup(int argc, char **argv, struct error *error)
{
	_cleanup_free_ char *text = NULL, *edited = NULL;
	struct setup setup = {};
	int r;

	if (!parse_arguments(argc, argv, &setup))
		return BAD_USAGE;
	r = find_sibling(WRAPPER_NAME, &setup.wrapper, error);
	if (r == 0 && !setup.undo && streq(setup.path.text, DOCKER_CONFIG))
		r = check_dockerd(error);
	if (r == 0 || setup.undo)
		r = read_text(setup.path.text, &text, error);
	if (r == 0)
		r = edit(&setup, text, setup.undo, &edited, error);
	if (r != 0 || !edited)
		return r;

	if (!streq(edited, text ?: ""))
		return (setup.undo ? undo : add)(&setup, text, edited, error);
	printf("%s %s the " RUNTIME_NAME " runtime; nothing to do\n",
	       printable(setup.path.text).text, setup.undo ? "does not have" : "already has");
	return 0;
}
