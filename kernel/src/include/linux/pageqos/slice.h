/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: the hooks for slices, directory trees that are tied to a node.
 */
#ifndef _LINUX_PAGEQOS_SLICE_H
#define _LINUX_PAGEQOS_SLICE_H

#include <linux/bitfield.h>
#include <linux/pagemap.h>
#include <linux/pageqos/switch.h>

#ifdef CONFIG_PAGEQOS

/*
 * In the upper half of a mapping's flags, so that no inode grows: the id of its slice or 0, and the
 * stamp that was current when that was looked up. The id changes only under the i_pages lock.
 */
#define PAGEQOS_AS_STAMP GENMASK(39, 32)
#define PAGEQOS_AS_SLICE GENMASK(63, 40)

DECLARE_STATIC_KEY_TRUE(pageqos_slices_key);

/* 0 without slices. It changes whenever they do, and four times a second to follow renames. */
extern unsigned int pageqos_slice_stamp;

void __pageqos_find_slice(struct file *file);
struct folio *__pageqos_alloc_folio(struct address_space *mapping, gfp_t gfp, unsigned int order);
void __pageqos_slice_grew(struct address_space *mapping, long pages);
void __pageqos_slice_used(struct address_space *mapping, struct folio *folio, size_t bytes);

/* The current task has made @child, which has not run yet. */
void pageqos_task_fork(struct task_struct *child);

/* Corrects @mask, which sched_getaffinity() is about to return for @task. Never sleeps. */
void pageqos_own_affinity(struct task_struct *task, struct cpumask *mask);

static inline unsigned int pageqos_slice_id(struct address_space *mapping)
{
	return FIELD_GET(PAGEQOS_AS_SLICE, READ_ONCE(mapping->flags));
}

/* Before I/O through @file, which may be NULL. Never sleeps. */
static inline void pageqos_find_slice(struct file *file)
{
	unsigned int stamp;

	if (!pageqos_is_on(slices))
		return;
	stamp = READ_ONCE(pageqos_slice_stamp);
	if (stamp && file &&
	    stamp != FIELD_GET(PAGEQOS_AS_STAMP, READ_ONCE(file->f_mapping->flags)))
		__pageqos_find_slice(file);
}

static inline bool pageqos_is_sliced(struct address_space *mapping)
{
	return pageqos_is_on(slices) && pageqos_slice_id(mapping);
}

/* filemap_alloc_folio(), on the node of @mapping's slice. */
static inline struct folio *pageqos_alloc_folio(struct address_space *mapping, gfp_t gfp,
						unsigned int order)
{
	if (pageqos_is_sliced(mapping))
		return __pageqos_alloc_folio(mapping, gfp, order);
	return filemap_alloc_folio(gfp, order);
}

/* @mapping->nrpages has changed by @pages. This has no switch, or the counts would drift. */
static inline void pageqos_slice_grew(struct address_space *mapping, long pages)
{
	if (pageqos_slice_id(mapping))
		__pageqos_slice_grew(mapping, pages);
}

/* The current task reads, writes or maps @bytes of @folio. Never sleeps. */
static inline void pageqos_slice_used(struct address_space *mapping, struct folio *folio,
				      size_t bytes)
{
	if (pageqos_is_sliced(mapping))
		__pageqos_slice_used(mapping, folio, bytes);
}

#else /* CONFIG_PAGEQOS */

static inline void pageqos_task_fork(struct task_struct *child)
{
}

static inline void pageqos_own_affinity(struct task_struct *task, struct cpumask *mask)
{
}

static inline void pageqos_find_slice(struct file *file)
{
}

static inline struct folio *pageqos_alloc_folio(struct address_space *mapping, gfp_t gfp,
						unsigned int order)
{
	return filemap_alloc_folio(gfp, order);
}

static inline void pageqos_slice_grew(struct address_space *mapping, long pages)
{
}

static inline void pageqos_slice_used(struct address_space *mapping, struct folio *folio,
				      size_t bytes)
{
}

#endif /* CONFIG_PAGEQOS */

#endif /* _LINUX_PAGEQOS_SLICE_H */
