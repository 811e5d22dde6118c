/* pageqos-runtime: checks a container's settings, adds the hooks, and becomes the real runtime. */

#include "api/base/file.h"
#include "api/base/json_walk.h"
#include "api/base/text.h"
#include "api/protocol/paths.h"
#include "api/settings/bundle.h"
#include "api/settings/programs.h"
#include "shim/call.h"
#include "shim/crio.h"
#include "shim/pod_settings.h"
#include "shim/splice.h"

/* A fault of pageqos's own costs the container its weight, never its start. */
static int run_unmanaged(const struct call *call, struct error *error)
{
	error_wrap(error, 0, "This container runs unmanaged");
	call_report_warning(call, error->text);
	return 0;
}

/* Returns "NAME=ABSOLUTE-PATH" if the variable is set, so that the hook finds the same file. */
static char *pass_variable(const char *name)
{
	const char *value = getenv(name);
	_cleanup_free_ char *absolute = value && value[0] ? realpath(value, NULL) : NULL;
	char *entry;

	if (!value || !value[0] || asprintf(&entry, "%s=%s", name, absolute ?: value) < 0)
		return NULL;
	return entry;
}

static int add_hooks(const struct call *call, const char *path, const char *text, size_t size,
		     struct error *error)
{
	_cleanup_free_ char *config = pass_variable(CONFIG_VARIABLE);
	_cleanup_free_ char *run_dir = pass_variable(RUN_DIR_VARIABLE);
	const char *const environment[] = { config, run_dir, NULL };
	_cleanup_free_ char *spliced = NULL;
	struct path hook;
	int r;

	if (find_sibling(HOOK_NAME, &hook, error) < 0)
		return run_unmanaged(call, error);
	r = splice_hooks(text, size, hook.text, environment + !config, &spliced, &size, error);
	if (r < 0)
		return error_wrap(error, r, "%s", printable(path).text);

	r = spliced ? file_replace(path, 0600, spliced, size) : 0;
	if (r < 0) {
		error_errno(error, r, "Cannot replace %s", printable(path).text);
		return run_unmanaged(call, error);
	}
	return 0;
}

static int prepare_bundle(const struct call *call, const struct config *config, struct error *error)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	_cleanup_bundle_ struct bundle bundle = {};
	_cleanup_free_ char *text = NULL;
	const struct path path = format_path("%s/" BUNDLE_FILE, call->bundle);
	size_t size;
	int r;

	if (call->other_config) {
		error_set(error, -EOPNOTSUPP, "pageqos reads the bundle's " BUNDLE_FILE " alone");
		return run_unmanaged(call, error);
	}

	r = file_load(path.text, JSON_MAX_SIZE, &text, &size, error);
	if (r < 0)
		return r;
	r = bundle_parse(text, size, &bundle, error);
	if (r < 0)
		return error_wrap(error, r, "%s", printable(path.text).text);
	if (bundle_is_sandbox(&bundle))
		return 0;

	r = pod_settings(call->bundle, &bundle, config->allow_env, &settings, error);
	if (r == TOOK_FIRST_ANNOTATIONS)
		call_report_warning(call, error->text);
	return r < 0 ? r : add_hooks(call, path.text, text, size, error);
}

static bool guess_runtime(const struct config *config, struct path *runtime)
{
	return (config->runtime_path && find_program(basename(config->runtime_path), runtime)) ||
	       find_runtime(&(struct config){}, runtime, NULL) == 0;
}

static int prepare(char *const *argv, const struct call *call, struct path *runtime,
		   struct error *error)
{
	_cleanup_config_ struct config config = {};
	int r = config_load(&config, error);

	/* No container starts on a guessed runtime, but those that run must still be reached. */
	if (r < 0 && call->bundle && config.runtime_in_doubt)
		return r;
	if (r < 0 && call->bundle)
		call_report_warning(call, error->text);
	r = !config.runtime_path && crio_find_runtime(argv, runtime) ?
		    0 :
		    find_runtime(&config, runtime, error);
	if (r < 0 && !call->bundle && guess_runtime(&config, runtime))
		return 0;
	return r == 0 && call->bundle ? prepare_bundle(call, &config, error) : r;
}

int main(int argc, char **argv)
{
	struct path runtime;
	struct error error;
	struct call call;

	if (argc < 1)
		return EXIT_FAILURE;
	call = call_parse(argv);
	if (prepare(argv, &call, &runtime, &error) == 0) {
		/* Never a child: conmon ties inherited descriptors to this pid. */
		argv[0] = runtime.text;
		execv(runtime.text, argv);
		error_errno(&error, -errno, "Cannot run %s", printable(runtime.text).text);
	}
	call_report_error(&call, error.text);
	return EXIT_FAILURE;
}
