// SPDX-License-Identifier: GPL-2.0
/*
 * The list of mechanisms. Each registers itself, so nothing that they all use depends on one.
 */

#include <linux/kobject.h>

#include "mechanism.h"

LIST_HEAD(pageqos_mechanisms);

int __init pageqos_register(struct pageqos_mechanism *mechanism)
{
	const struct attribute_group attrs = { .name = "pageqos", .attrs = mechanism->attrs };
	int err = 0;

	if (mechanism->attrs)
		err = list_empty(&pageqos_mechanisms) ? sysfs_create_group(mm_kobj, &attrs) :
							sysfs_merge_group(mm_kobj, &attrs);
	list_add_tail(&mechanism->link, &pageqos_mechanisms);
	if (err || !mechanism->files || mem_cgroup_disabled())
		return err;
	return cgroup_add_dfl_cftypes(&memory_cgrp_subsys, mechanism->files);
}
