/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: the hooks that count hits and misses. None of them sleeps.
 */
#ifndef _LINUX_PAGEQOS_READS_H
#define _LINUX_PAGEQOS_READS_H

#include <linux/fs.h>
#include <linux/pageqos/switch.h>
#include <linux/sched.h>

/* Bytes are counted while pacing is on, since it needs them. */
DECLARE_STATIC_KEY_TRUE(pageqos_pacing_key);
DECLARE_STATIC_KEY_TRUE(pageqos_curve_key);

void __pageqos_fetched(u64 bytes);
size_t __pageqos_count_read(struct file *file, loff_t pos, size_t bytes);
size_t __pageqos_count_mapped(struct address_space *mapping, size_t bytes);

/* These two go around the calls that have a file system fill the cache. */
static inline u64 pageqos_fetch_begin(void)
{
#ifdef CONFIG_PAGEQOS
	return current->ioac.read_bytes;
#else
	return 0;
#endif
}

static inline void pageqos_fetch_end(u64 begun)
{
	if (pageqos_is_on(pacing) && pageqos_fetch_begin() != begun)
		__pageqos_fetched(pageqos_fetch_begin() - begun);
}

/* The current task has read these bytes of @file through the cache. Returns those that hit. */
static inline size_t pageqos_count_read(struct file *file, loff_t pos, size_t bytes)
{
	if ((pageqos_is_on(pacing) || pageqos_is_on(curve)) && bytes)
		return __pageqos_count_read(file, pos, bytes);
	return 0;
}

/* The same for what was mapped around a fault. Nobody asked for that, so it is in no curve. */
static inline size_t pageqos_count_mapped(struct address_space *mapping, size_t bytes)
{
	return pageqos_is_on(pacing) && bytes ? __pageqos_count_mapped(mapping, bytes) : 0;
}

#endif /* _LINUX_PAGEQOS_READS_H */
