/* The command line that an engine gives to an OCI runtime. */
#pragma once

#include "api/base/util.h"

struct call {
	/* The bundle's directory for create, run and restore; NULL for every other call. */
	const char *bundle;
	/* crun was told to read another file than the bundle's config.json. */
	bool other_config;
	/* The engine's log file, or NULL. */
	const char *log;
	/* In place of a file, the name to log under in the system's log; or NULL. */
	const char *syslog_name;
	bool log_is_json;
};

/* argv is the whole of main's, and the result points into it. */
struct call call_parse(char *const *argv);

/* An error goes to the engine's log, where containerd looks, and to stderr, where Podman does. */
void call_report_error(const struct call *call, const char *text);

/* A warning stays off stderr if it can, since that becomes the container's own. */
void call_report_warning(const struct call *call, const char *text);
