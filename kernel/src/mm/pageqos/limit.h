/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_LIMIT_H
#define _MM_PAGEQOS_LIMIT_H

#include "group.h"

void pageqos_limit_init(struct pageqos_group *group);

/* Has a worker trim the subtree's cache to just under the group's limit. */
void pageqos_wake_reaper(struct pageqos_group *group);

#endif /* _MM_PAGEQOS_LIMIT_H */
