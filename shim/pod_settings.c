#include "shim/pod_settings.h"

#include "api/base/file.h"
#include "api/base/json_walk.h"

/* The sandbox's bundle lies beside the container's. */
static int first_settings(const char *directory, const struct bundle *bundle,
			  struct settings *settings)
{
	_cleanup_bundle_ struct bundle sandbox = {};
	_cleanup_free_ char *text = NULL;
	struct bundle first = *bundle;
	struct error error;
	size_t size;

	if (!bundle->sandbox_id || strchr(bundle->sandbox_id, '/') ||
	    file_load(format_path("%s/../%s/" BUNDLE_FILE, directory, bundle->sandbox_id).text,
		      JSON_MAX_SIZE, &text, &size, &error) < 0 ||
	    bundle_parse(text, size, &sandbox, &error) < 0 || !bundle_is_sandbox(&sandbox))
		return -ENOENT;
	first.entries = sandbox.entries;
	first.n_entries = sandbox.n_entries;
	return bundle_settings_here(&first, false, settings, &error);
}

int pod_settings(const char *directory, const struct bundle *bundle, bool allow_env,
		 struct settings *settings, struct error *error)
{
	_cleanup_settings_ struct settings first = SETTINGS_DEFAULT;
	int r = bundle_settings_here(bundle, allow_env, settings, error);

	if (r == 0 || first_settings(directory, bundle, &first) < 0)
		return r;
	first = TAKE(*settings, first);
	return error_wrap(error, TOOK_FIRST_ANNOTATIONS,
			  "The pod's annotations have changed, and its first ones are used");
}
