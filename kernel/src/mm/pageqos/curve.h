/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_CURVE_H
#define _MM_PAGEQOS_CURVE_H

#include <linux/fs.h>
#include <linux/hash.h>

#include "counters.h"
#include "curve-stack.h"
#include "group.h"

/* Under RCU. The group's task has read that run's sampled page, of the file with that seed. */
void pageqos_curve_sample(struct pageqos_group *group, u64 seed, pgoff_t run, bool remember);

static inline u64 pageqos_mix(u64 seed, u64 value)
{
	u64 hash = (seed ^ value) * GOLDEN_RATIO_64;

	hash = (hash ^ hash >> 32) * GOLDEN_RATIO_64;
	return hash ^ hash >> 32;
}

/* Under RCU. Inline, since most reads have no sampled page. */
static __always_inline void pageqos_curve_read(struct pageqos_group *group, struct file *file,
					       loff_t pos, size_t bytes)
{
	pgoff_t first = pos >> PAGE_SHIFT, last = (pos + bytes - 1) >> PAGE_SHIFT;
	struct inode *inode = file->f_mapping->host;
	/* By number, since the inode leaves memory with its last page. */
	u64 seed = pageqos_mix((u64)inode->i_sb->s_dev << 32 | inode->i_generation,
			       inode->i_ino * GOLDEN_RATIO_64) ^ inode->i_rdev;

	pageqos_count_own(group, PAGEQOS_READ_PAGES, last - first + 1);
	for (pgoff_t run = first >> PAGEQOS_SHIFT_MIN; run <= last >> PAGEQOS_SHIFT_MIN; run++) {
		pgoff_t index = run << PAGEQOS_SHIFT_MIN |
				pageqos_mix(seed, run) % BIT(PAGEQOS_SHIFT_MIN);

		if (unlikely(index >= first && index <= last))
			pageqos_curve_sample(group, seed, run,
					     !(READ_ONCE(file->f_mode) & FMODE_NOREUSE));
	}
}

#endif /* _MM_PAGEQOS_CURVE_H */
