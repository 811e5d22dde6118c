/* What the hook finds out about a container beyond its bundle. */
#pragma once

#include "api/settings/bundle.h"

/*
 * From the text of /proc/PID/cgroup for the container and for the hook, the cgroup in which the
 * container competes with its siblings. Fails for a container without a cgroup of its own.
 */
int identity_cgroup_path(const char *of_container, const char *of_hook, char **path,
			 struct error *error);

/* The same for a running process, with the cgroup's id. */
int identity_cgroup(pid_t pid, char **path, uint64_t *id, struct error *error);

/* The name that its user knows it by, else the start of its id. NULL when memory is short. */
char *identity_name(const struct bundle *bundle, const char *id);
