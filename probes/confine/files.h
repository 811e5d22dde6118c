/* The container's files. Errors are negative errno values, and name the path. */
#pragma once

#include <sys/stat.h>

#include "api/base/file.h"
#include "api/settings/probe_url.h"

/* The URL's path, with its first slash. */
struct path url_path(const struct probe_url *url);

/* Like stat(), but follows no link of /proc's, which could lead out of the container. */
int files_stat(const char *path, struct stat *status, struct error *error);

/* Returns a descriptor for an ordinary file, and refuses whatever else with advice. */
int files_open(const char *path, struct error *error);

/* Reads a file of a few words, without a byte-order mark and without its last line's end. */
int files_read_text(const char *path, char **text, struct error *error);
