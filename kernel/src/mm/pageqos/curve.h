/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_CURVE_H
#define _MM_PAGEQOS_CURVE_H

#include <linux/fs.h>
#include <linux/hash.h>

#include "counters.h"
#include "curve-stack.h"
#include "group.h"

/* Under RCU. The group's task has read the sampled page of that run of the file. */
void pageqos_curve_sample(struct pageqos_group *group, struct file *file, pgoff_t run);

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
	u64 seed = file->f_mapping->host->i_ino * GOLDEN_RATIO_64;

	pageqos_count_own(group, PAGEQOS_READ_PAGES, last - first + 1);
	for (pgoff_t run = first >> PAGEQOS_SHIFT_MIN; run <= last >> PAGEQOS_SHIFT_MIN; run++) {
		pgoff_t index = run << PAGEQOS_SHIFT_MIN |
				pageqos_mix(seed, run) % BIT(PAGEQOS_SHIFT_MIN);

		if (unlikely(index >= first && index <= last))
			pageqos_curve_sample(group, file, run);
	}
}

#endif /* _MM_PAGEQOS_CURVE_H */
