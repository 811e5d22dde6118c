/* Finding the programs that pageqos runs. */
#pragma once

#include "api/base/file.h"
#include "api/settings/config.h"

#define WRAPPER_NAME "pageqos-runtime"
#define HOOK_NAME "pageqos-hook"
#define PROBE_NAME "pageqos-probe"
#define PLACER_NAME "pageqos-placer"

/* What the probes load from the node. */
#define CURL_LIBRARY "libcurl.so.4"
#define MARIADB_LIBRARY "libmariadb.so.3"
#define POSTGRES_LIBRARY "libpq.so.5"

/* Looks for name on PATH, then in the usual places. Never finds the caller's own file. */
bool find_program(const char *name, struct path *found);

/* The real runtime: the configured one, else runc, else crun. */
int find_runtime(const struct config *config, struct path *found, struct error *error);

/* The path of name, which need not exist, relative to the caller's own directory; or "". */
struct path sibling_path(const char *name);

/* The program of that name in the caller's own directory. */
int find_sibling(const char *name, struct path *found, struct error *error);
