/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: the hooks of pacing. Only pageqos_pause() sleeps.
 */
#ifndef _LINUX_PAGEQOS_PACING_H
#define _LINUX_PAGEQOS_PACING_H

#include <linux/blk_types.h>
#include <linux/pageqos/reads.h>
#include <linux/pageqos/task.h>
#include <linux/sizes.h>

struct bdi_writeback;
struct mem_cgroup;

/*
 * Beside the flags in linux/splice.h. The caller holds no lock, so it may wait between chunks; or
 * it holds one, and can do with a short count.
 */
#define SPLICE_F_MAY_PAUSE (1 << 15)
#define SPLICE_F_MAY_STOP (1 << 14)

/* Some cgroup is strict, so hits may be paced. */
extern bool pageqos_has_strict;

bool __pageqos_call_begin(struct address_space *mapping, int direction);
void __pageqos_call_end(int direction, size_t bytes);
void __pageqos_folio_dirtied(struct address_space *mapping, struct folio *folio);
void __pageqos_bytes_dirtied(struct address_space *mapping, size_t bytes);
void __pageqos_bio_submitted(struct bio *bio);
void __pageqos_bio_ended(struct bio *bio);
bool __pageqos_must_pause(void);
void __pageqos_pause(void);
unsigned long __pageqos_dirtyable(struct bdi_writeback *wb, unsigned long system_pages);
void __pageqos_refresh_stats(struct mem_cgroup *memcg, unsigned long *file_pages,
			     unsigned long *dirty_pages, unsigned long *writeback_pages);

/* One of these goes before a read, a fault or a write. The switch may be flipped before the end. */
static inline bool pageqos_read_begin(struct address_space *mapping)
{
	return pageqos_is_on(pacing) && unlikely(READ_ONCE(pageqos_has_strict)) &&
	       __pageqos_call_begin(mapping, READ);
}

static inline bool pageqos_write_begin(struct address_space *mapping)
{
	return pageqos_is_on(pacing) && __pageqos_call_begin(mapping, WRITE);
}

static inline void pageqos_read_end(bool begun, size_t hit_bytes)
{
	if (begun)
		__pageqos_call_end(READ, hit_bytes);
}

static inline void pageqos_write_end(bool begun, size_t bytes)
{
	if (begun)
		__pageqos_call_end(WRITE, bytes);
}

/* Under the lock of @mapping, with interrupts off. */
static inline void pageqos_folio_dirtied(struct address_space *mapping, struct folio *folio)
{
	if (pageqos_is_on(pacing))
		__pageqos_folio_dirtied(mapping, folio);
}

/* In its place, for a folio of which iomap knows the dirty blocks. */
static inline void pageqos_bytes_dirtied(struct address_space *mapping, size_t bytes)
{
	if (pageqos_is_on(pacing) && bytes)
		__pageqos_bytes_dirtied(mapping, bytes);
}

static inline void pageqos_bio_submitted(struct bio *bio)
{
	if (pageqos_is_on(pacing))
		__pageqos_bio_submitted(bio);
}

/* This has no switch, or a flow would stay busy. */
static inline void pageqos_bio_ended(struct bio *bio)
{
#ifdef CONFIG_PAGEQOS
	if (bio->bi_pageqos_flow)
		__pageqos_bio_ended(bio);
#endif
}

/* Whether the current task will have to wait for its turn. */
static inline bool pageqos_must_pause(void)
{
	return pageqos_has_task_state() && __pageqos_must_pause();
}

/* A long system call that holds no lock here waits for its turn now, not at its end. */
static inline void pageqos_pause(void)
{
	if (pageqos_has_task_state())
		__pageqos_pause();
}

/* Where a call that populates a range stops, to see whether it must pause. */
static inline unsigned long pageqos_chunk_end(unsigned long start, unsigned long end)
{
	return pageqos_is_on(pacing) && end - start > SZ_4M ? start + SZ_4M : end;
}

/* Brings what was read from @memcg's statistics up to date. */
static inline void pageqos_refresh_stats(struct mem_cgroup *memcg, unsigned long *file_pages,
					 unsigned long *dirty_pages, unsigned long *writeback_pages)
{
	if (pageqos_is_on(pacing))
		__pageqos_refresh_stats(memcg, file_pages, dirty_pages, writeback_pages);
}

/* The most of the system's dirtyable pages that @wb's cgroup may base its thresholds on. */
static inline unsigned long pageqos_dirtyable(struct bdi_writeback *wb, unsigned long system_pages)
{
	return pageqos_is_on(pacing) ? __pageqos_dirtyable(wb, system_pages) : ULONG_MAX;
}

#endif /* _LINUX_PAGEQOS_PACING_H */
