/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_POLICY_CHANGE_H
#define _MM_PAGEQOS_POLICY_CHANGE_H

#include "group.h"

void pageqos_policy_init(struct pageqos_group *group);

/* The group's own policy, or "lru" for none. */
const char *pageqos_policy_name(struct pageqos_group *group);

/* Returns 0, or -EINVAL for an unknown name. */
int pageqos_set_policy(struct pageqos_group *group, const char *name);

#endif /* _MM_PAGEQOS_POLICY_CHANGE_H */
