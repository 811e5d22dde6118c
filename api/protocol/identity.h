/* What the hook and the NRI plugin both find out about a container, for its record. */
#pragma once

#include "api/pageqos.pb-c.h"
#include "api/settings/bundle.h"

/*
 * From the text of /proc/PID/cgroup for the container and for the caller, the cgroup in which the
 * container competes with its siblings. Returns -EOPNOTSUPP unless it has one of its own.
 */
int identity_cgroup_path(const char *of_container, const char *of_caller, char **path,
			 struct error *error);

/* The same for a running process, with the cgroup's id. */
int identity_cgroup(pid_t pid, char **path, uint64_t *id, struct error *error);

/* Points the record at the bundle's pod and, by way of that array, at its volumes. */
void identity_from_bundle(const struct bundle *bundle, char *volumes[VOLUMES_MAX],
			  Pageqos__Record *record);
