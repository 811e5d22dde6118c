/* The files of one configuration of containerd: the first, and all that it imports. */
#pragma once

#include "api/cli/setup/toml.h"

struct containerd_file {
	char *path;
	struct toml_node *root;
	bool has_bom;
	/* Lines that this command has written. */
	bool has_block;
	bool is_edited;
};

struct containerd_files {
	/* In the order in which containerd reads them, so a later one wins. */
	struct containerd_file *list;
	size_t count;
	/* An import leads back to the first file. */
	bool has_cycle;
};

/*
 * Reads the configuration that the file at path belongs to, with text in that file's place. That
 * begins with the file itself, unless the installed containerd's own imports it, or the config.toml
 * of the directory above. After a failure, files has those that came before the fault.
 */
int containerd_files_read(const char *path, const char *text, struct containerd_files *files,
			  struct error *error);

void containerd_files_free(struct containerd_files *files);
#define _cleanup_files_ _cleanup_(containerd_files_free)

/* Whether the installed containerd's own file imports the one at path, which need not exist. */
bool containerd_imports(const char *path);

/* Has the error name the file, unless that is the edited one. Returns code. */
int containerd_file_error(const struct containerd_file *file, int code, struct error *error);
