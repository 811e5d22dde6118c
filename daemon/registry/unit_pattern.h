/*
 * The patterns that name units. One with a slash is for the paths of cgroups. Any other is for the
 * names of units, with or without their escapes, and with ".service" implied.
 */
#pragma once

#include "api/base/file.h"

static inline bool pattern_is_path(const char *pattern)
{
	return strchr(pattern, '/');
}

/* From the root of the hierarchy, whether or not it starts at the mount point or with a slash. */
struct path pattern_from_root(const char *pattern);

/* Whether it names the cgroup at path. For a pattern of names, the unit's name will do as path. */
bool unit_matches(const char *pattern, const char *path);
