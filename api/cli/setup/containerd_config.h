/* What one release of containerd makes of a configuration's files. */
#pragma once

#include "api/cli/setup/containerd_files.h"
#include "api/cli/setup/containerd_keys.h"
#include "api/cli/setup/engines.h"

struct containerd_config {
	/* Of the first file; 1 if that names none. */
	unsigned int version;
	/* The edited file has no key, so it needs a line with the version. */
	bool is_blank;
	/* The plugin that has the runtimes in that version. */
	const char *plugin_name;
	/* The edited file's table of plugins, or NULL. */
	const struct toml_node *plugins;
	/* That plugin's table, merged from all files; or NULL. */
	struct toml_node *plugin;
};

/* The version that the first file names, or 0. */
unsigned int containerd_version(const struct containerd_files *files);

/*
 * Fails if reader->release would not take runtimes from the end of the edited file, or would lose
 * others by them. Merging moves members between files, and the result points into those.
 */
int containerd_merge(const struct edit *edit, struct key_reader *reader,
		     struct containerd_files *files, struct containerd_config *config);

/* Whether the file has a runtime of that name, or makes it the default, for any version. */
bool containerd_has_runtime(const struct containerd_file *file, const char *name);
bool containerd_defaults_to(const struct containerd_file *file, const char *name);
