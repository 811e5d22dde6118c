/* Finds the cgroups that a pattern names. */
#pragma once

#include "api/base/util.h"

/* path is from the root of the hierarchy. */
typedef void unit_visitor(const char *path, uint64_t cgroup_id, void *userdata);

/*
 * A pattern with a slash is matched against paths. Any other is matched against the names of the
 * system's units, with or without their escapes, and with ".service" implied. Those are found only
 * under slices: whoever has a delegated subtree can name its cgroups as they like.
 */
void unit_search(const char *pattern, unit_visitor *visit, void *userdata);

/* Whether the cgroup at path is one that the search would find. */
bool unit_matches(const char *pattern, const char *path);

/* Returns 0 if there is no cgroup at path. */
uint64_t unit_cgroup_id(const char *path);
