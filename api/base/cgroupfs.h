/* The cgroup v2 hierarchy of this node. */
#pragma once

#include "api/base/file.h"

/* runc and crun take cgroup v2 from here and nowhere else. */
#define CGROUP_MOUNT "/sys/fs/cgroup"

/* crun puts a container's processes in this cgroup, below the one that it was given. */
#define CRUN_CGROUP "container"

/*
 * Finds where the hierarchy is mounted, and checks that it has the memory and io controllers.
 * Otherwise returns -EOPNOTSUPP with a message that says how to mend the node.
 */
int cgroupfs_find(struct path *mount, struct error *error);
