/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_CGROUP_FILES_H
#define _MM_PAGEQOS_CGROUP_FILES_H

#include <linux/cgroup.h>
#include <linux/seq_file.h>

#include "group.h"

static inline struct pageqos_group *pageqos_seq_group(struct seq_file *m)
{
	return mem_cgroup_from_css(seq_css(m))->pageqos;
}

static inline struct pageqos_group *pageqos_of_group(struct kernfs_open_file *of)
{
	return mem_cgroup_from_css(of_css(of))->pageqos;
}

/* No ancestor bounds these settings, so the owner of a delegated subtree may not make them. */
bool pageqos_may_write(struct kernfs_open_file *of);

/* Each of the next three checks that. The first returns 0 to @highest, or an error. */
int pageqos_parse_number(struct kernfs_open_file *of, char *buf, unsigned int highest);
/* Returns the index of the name, or an error. */
int pageqos_parse_name(struct kernfs_open_file *of, char *buf, const char *const *names, int count);
/* Takes bytes or "max". Returns 0 or an error. */
int pageqos_store_pages(struct kernfs_open_file *of, char *buf, unsigned long *pages);

int pageqos_show_pages(struct seq_file *m, unsigned long pages);

/* Parses words of the form NAME=NUMBER. A value that is not given is left at U64_MAX. */
int pageqos_parse_words(char *text, const char *const *names, int count, u64 *values);

#endif /* _MM_PAGEQOS_CGROUP_FILES_H */
