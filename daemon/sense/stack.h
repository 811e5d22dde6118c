/* How block devices lie on each other, from sysfs. sys_fd is a descriptor of /sys. */
#pragma once

#include <sys/types.h>

#include "api/base/util.h"

#define STACK_DISKS_MAX 64
#define DEVICE_NAME_SIZE 32

struct stack {
	/* The whole device under which io.stat counts the file system's own requests. */
	dev_t top;
	char top_name[DEVICE_NAME_SIZE];
	/* Where those requests end. A plain disk is its own bottom. */
	dev_t disks[STACK_DISKS_MAX];
	size_t n_disks;
	/* Some disks are missing from the list. */
	bool is_partial;
	/* The name of one of them that stands for hidden NVMe paths, or "". */
	char multipath[DEVICE_NAME_SIZE];
};

/* Whether it is a whole device that passes no bio on to another, so that requests compete there. */
bool stack_is_bottom(int sys_fd, dev_t device);

bool stack_is_encrypted(int sys_fd, dev_t device);

/* Returns false for a number that is no block device's. */
bool stack_resolve(int sys_fd, dev_t device, struct stack *stack);

/*
 * A btrfs mount has a device number of its own, and names just one of its devices as its source.
 * Fills in all of them, and returns how many.
 */
size_t stack_btrfs_devices(int sys_fd, const char *source, dev_t devices[STACK_DISKS_MAX]);
