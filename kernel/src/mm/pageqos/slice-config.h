/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_SLICE_CONFIG_H
#define _MM_PAGEQOS_SLICE_CONFIG_H

#include <linux/kernfs.h>
#include <linux/seq_file.h>

#include "group.h"

/* Adds or drops the claim that @text describes. Returns 0 or an error. */
int pageqos_write_claim(struct kernfs_open_file *of, char *text);

/* Drops the claims that were written to @of. */
void pageqos_release_claims(struct kernfs_open_file *of);

void pageqos_show_claims(struct seq_file *m, struct pageqos_group *group);

#endif /* _MM_PAGEQOS_SLICE_CONFIG_H */
