/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_CURVE_H
#define _MM_PAGEQOS_CURVE_H

#include <linux/seq_file.h>

#include "group.h"

/* Starts to sample the group's reads, unless it does already. Returns 0 or -ENOMEM. */
int pageqos_curve_start(struct pageqos_group *group);
void pageqos_curve_free(struct pageqos_group *group);

void pageqos_show_curve(struct seq_file *m, struct pageqos_group *group);

#endif /* _MM_PAGEQOS_CURVE_H */
