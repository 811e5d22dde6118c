/* The table of commands. Each is command_NAME() in NAME.c. */
#pragma once

#include "api/base/error.h"

#define COMMANDS(X)                                                                        \
	X(status, "[--json]", "List the managed containers")                               \
	X(top, "[--once]", "Watch their colors, cache and bandwidth")                      \
	X(explain, "CONTAINER", "Show how its target and limits came about")               \
	X(set, "CONTAINER KEY=VALUE...", "Change its settings while it runs")              \
	X(add, "UNIT [KEY=VALUE...]", "Manage a systemd unit or a cgroup, such as a VM's") \
	X(remove, "UNIT", "Stop managing what was added")                                  \
	X(check, "FILE", "Print what a config.json or a pageqos.conf resolves to")         \
	X(setup, "ENGINE [--dry-run] [--undo] [--config FILE]",                            \
	  "Add the runtime to docker, containerd or podman")                               \
	X(doctor, "", "Check this node, and say how to mend it")                           \
	X(selftest, "DIR [--json]", "Measure what pageqos gains on DIR's disk")

/* Returned by a command whose arguments do not fit its usage line. */
#define BAD_USAGE (-4096)

/* A command gets the words after its name, and returns 0 or a negative errno value. */
#define DECLARE_COMMAND(name, ...) int command_##name(int argc, char **argv, struct error *error);
COMMANDS(DECLARE_COMMAND)
