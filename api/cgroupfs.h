/* The cgroup v2 hierarchy of this node. */
#pragma once

#include "api/error.h"
#include "api/paths.h"

/*
 * Finds where the hierarchy is mounted, and checks that it has the memory and io controllers.
 * Otherwise returns -EOPNOTSUPP with a message that says how to mend the node.
 */
int cgroupfs_find(struct path *mount, struct error *error);
