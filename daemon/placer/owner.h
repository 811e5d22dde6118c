/* What belongs to the placer's container. */
#pragma once

#include "daemon/placer/placer.h"

/*
 * Whether a page that this process has mapped is charged to the container, or to a cgroup around
 * it, as what an earlier container left behind is.
 */
bool page_is_ours(const void *page, const void *placer);

/* /proc/PID/fd of one of its processes, or NULL. */
DIR *open_descriptors(pid_t pid, const struct placer *placer);
