/* Which of a container's mounts lie where weights cannot reach, and why. */
#pragma once

#include "api/base/text.h"
#include "daemon/sense/mountinfo.h"

/* A tenant decides how many mounts there are, so these bound the status and the work. */
#define UNSHARED_SHOWN_MAX 8
#define MOUNTS_EXAMINED_MAX 256

/* All of its texts are fit to show. */
struct unshared_mount {
	struct short_text point;
	struct short_text type;
	/* "zfs", "network", "fuse", "nvme-multipath" or "lost-writes". */
	const char *cause;
	struct short_text reason;
};

struct unshared {
	struct unshared_mount *shown;
	size_t n_shown;
	size_t n_more;
	/* There were more than MOUNTS_EXAMINED_MAX that may hold data. */
	bool is_partial;
	/* The devices of a btrfs were not found. */
	bool lacks_devices;
};

struct storage_facts {
	const struct mounts *mounts;
	/* Where the layers of an overlay lie. Needed only if mounts has one. */
	const struct mounts *node_mounts;
	/* For a unit, which sees all of the node's mounts: those that it has files open on. */
	bool only_used;
	const unsigned int *used_ids;
	size_t n_used;
	/* Its cgroup's io.stat, and its file_writeback. */
	const char *io_stat;
	uint64_t writeback_bytes;
	int sys_fd;
};

/* Fills a zeroed result. Returns -ENOMEM. */
int unshared_find(const struct storage_facts *facts, struct unshared *unshared);

static inline void unshared_free(struct unshared *unshared)
{
	free(unshared->shown);
	*unshared = (struct unshared){};
}
