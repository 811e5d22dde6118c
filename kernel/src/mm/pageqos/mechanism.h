/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_MECHANISM_H
#define _MM_PAGEQOS_MECHANISM_H

#include <linux/cgroup.h>
#include <linux/init.h>

#include "cgroup-files.h"
#include "group.h"
#include "sysfs.h"

/* What a mechanism adds to the interface, and does as a cgroup comes and goes. All are optional. */
struct pageqos_mechanism {
	struct attribute **attrs;
	struct cftype *files;
	/* These two are not called for the root cgroup, which has no settings. */
	void (*init)(struct pageqos_group *group);
	void (*online)(struct pageqos_group *group);
	/* It is about to get a weight. */
	void (*prepare)(struct pageqos_group *group);
	/* It goes offline, or loses the memory controller. */
	void (*reset)(struct pageqos_group *group);
	void (*free)(struct pageqos_group *group);
	struct list_head link;
};

/* This changes only at boot, before any cgroup but the root is made. */
extern struct list_head pageqos_mechanisms;

int __init pageqos_register(struct pageqos_mechanism *mechanism);

#define pageqos_mechanism_init(name)			\
	static int __init name##_register(void)		\
	{						\
		return pageqos_register(&(name));	\
	}						\
	subsys_initcall(name##_register)

#endif /* _MM_PAGEQOS_MECHANISM_H */
