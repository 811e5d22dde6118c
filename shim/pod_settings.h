/*
 * containerd takes a pod's annotations anew for each container, so a slip in `kubectl annotate`
 * would keep a database from restarting. The pod's first annotations are still in its sandbox's
 * bundle.
 */
#pragma once

#include "api/settings/bundle.h"

#define TOOK_FIRST_ANNOTATIONS 1

/*
 * bundle_settings_here() for the bundle in that directory. If that fails, but would not with the
 * first annotations, it takes those, and error is a warning that says so.
 */
int pod_settings(const char *directory, const struct bundle *bundle, bool allow_env,
		 struct settings *settings, struct error *error);
