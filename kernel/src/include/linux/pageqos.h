/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Page cache quality of service: the hooks into the rest of the kernel.
 */
#ifndef _LINUX_PAGEQOS_H
#define _LINUX_PAGEQOS_H

#include <linux/jump_label.h>
#include <linux/memcontrol.h>
#include <linux/mmzone.h>
#include <linux/pageqos_policy.h>
#include <linux/sched.h>

struct bdi_writeback;

/* An option of try_to_free_mem_cgroup_pages(), beside those in linux/swap.h. */
#define MEMCG_RECLAIM_CACHE_ONLY (1 << 7)

/* Beside the flags in linux/splice.h: the caller holds no lock, so it may wait between chunks. */
#define SPLICE_F_MAY_PAUSE (1 << 15)

/*
 * Reclaim that comes down to this priority has scanned about an eighth of all other memory, and has
 * freed too little. From here on nobody is spared, so whatever could be reclaimed still is.
 */
#define PAGEQOS_ORDINARY_PRIORITY 3

#ifdef CONFIG_PAGEQOS

DECLARE_STATIC_KEY_TRUE(pageqos_reclaim_key);
DECLARE_STATIC_KEY_TRUE(pageqos_limit_key);
DECLARE_STATIC_KEY_TRUE(pageqos_shared_key);
DECLARE_STATIC_KEY_TRUE(pageqos_pacing_key);
DECLARE_STATIC_KEY_TRUE(pageqos_curve_key);
DECLARE_STATIC_KEY_FALSE(pageqos_queue_key);

int pageqos_memcg_alloc(struct mem_cgroup *memcg);
void pageqos_memcg_reset(struct mem_cgroup *memcg);
void pageqos_memcg_free(struct mem_cgroup *memcg);

bool __pageqos_spares(struct mem_cgroup *root, struct mem_cgroup *memcg, int priority);
bool pageqos_spared_lately(void);
void __pageqos_folio_charged(struct folio *folio, gfp_t gfp);
unsigned long __pageqos_cache_headroom(struct mem_cgroup *memcg);
void __pageqos_folios_used(struct file *file, struct folio **folios, unsigned int count);
void __pageqos_range_read(struct file *file, loff_t pos, size_t bytes);
bool __pageqos_io_begin(struct address_space *mapping);
void __pageqos_io_end(int direction, size_t bytes);
bool __pageqos_iowait_begin(void);
void __pageqos_iowait_end(void);
void __pageqos_pause(void);
unsigned long __pageqos_dirtyable(struct bdi_writeback *wb, unsigned long system_pages);
void __pageqos_flush_stats(struct mem_cgroup *memcg);
void __pageqos_task_exit(void);
unsigned long __pageqos_lock_zone(struct zone *zone) __acquires(&zone->lock);

/* Whether reclaim under @root, NULL for the whole system, passes @memcg over at @priority. */
static inline bool pageqos_spares(struct mem_cgroup *root, struct mem_cgroup *memcg, int priority)
{
	return static_branch_likely(&pageqos_reclaim_key) && priority > PAGEQOS_ORDINARY_PRIORITY &&
	       __pageqos_spares(root, memcg, priority);
}

/* Whether reclaim at @priority is likely to pass some cgroup over. */
static inline bool pageqos_is_sparing(int priority)
{
	return static_branch_likely(&pageqos_reclaim_key) && priority > PAGEQOS_ORDINARY_PRIORITY &&
	       pageqos_spared_lately();
}

/* Whether reclaim at @priority must get back to cgroups that it passed over. */
static inline bool pageqos_stopped_sparing(int priority)
{
	return static_branch_likely(&pageqos_reclaim_key) &&
	       priority <= PAGEQOS_ORDINARY_PRIORITY && pageqos_spared_lately();
}

/* @folio was charged with @gfp, and is about to enter the page cache. */
static inline void pageqos_folio_charged(struct folio *folio, gfp_t gfp)
{
	if (static_branch_likely(&pageqos_limit_key))
		__pageqos_folio_charged(folio, gfp);
}

/* The pages that @memcg's own cache limit still has room for. */
static inline unsigned long pageqos_cache_headroom(struct mem_cgroup *memcg)
{
	if (static_branch_likely(&pageqos_limit_key))
		return __pageqos_cache_headroom(memcg);
	return PAGE_COUNTER_MAX;
}

/* The current task reads or maps these folios of @file, and holds references to them. */
static inline void pageqos_folios_used(struct file *file, struct folio **folios, unsigned int count)
{
	if (static_branch_likely(&pageqos_shared_key))
		__pageqos_folios_used(file, folios, count);
}

/* The current task has read these bytes of @file through the cache. */
static inline void pageqos_range_read(struct file *file, loff_t pos, size_t bytes)
{
	if (static_branch_likely(&pageqos_curve_key) && bytes)
		__pageqos_range_read(file, pos, bytes);
}

/*
 * These two go around a read, a write or a fault, and neither sleeps. The first returns @begun for
 * the second, since the switch may be flipped in between.
 */
static inline bool pageqos_io_begin(struct address_space *mapping)
{
	return static_branch_likely(&pageqos_pacing_key) && __pageqos_io_begin(mapping);
}

static inline void pageqos_io_end(bool begun, int direction, size_t bytes)
{
	if (begun)
		__pageqos_io_end(direction, bytes);
}

/* The same, around a sleep in iowait. */
static inline bool pageqos_iowait_begin(void)
{
	return static_branch_likely(&pageqos_pacing_key) && current->pageqos &&
	       __pageqos_iowait_begin();
}

static inline void pageqos_iowait_end(bool begun)
{
	if (begun)
		__pageqos_iowait_end();
}

/* A long system call that holds no lock here waits for its turn now, not at its end. */
static inline void pageqos_pause(void)
{
	if (static_branch_likely(&pageqos_pacing_key) && current->pageqos)
		__pageqos_pause();
}

/* @memcg's counts of dirty pages are about to be read. May sleep. */
static inline void pageqos_flush_stats(struct mem_cgroup *memcg)
{
	if (static_branch_likely(&pageqos_pacing_key))
		__pageqos_flush_stats(memcg);
}

/* The most of the system's dirtyable pages that @wb's cgroup may base its thresholds on. */
static inline unsigned long pageqos_dirtyable(struct bdi_writeback *wb, unsigned long system_pages)
{
	if (static_branch_likely(&pageqos_pacing_key))
		return __pageqos_dirtyable(wb, system_pages);
	return ULONG_MAX;
}

static inline void pageqos_task_exit(void)
{
	if (current->pageqos)
		__pageqos_task_exit();
}

#else /* CONFIG_PAGEQOS */

static inline int pageqos_memcg_alloc(struct mem_cgroup *memcg)
{
	return 0;
}

static inline void pageqos_memcg_reset(struct mem_cgroup *memcg)
{
}

static inline void pageqos_memcg_free(struct mem_cgroup *memcg)
{
}

static inline bool pageqos_spares(struct mem_cgroup *root, struct mem_cgroup *memcg, int priority)
{
	return false;
}

static inline bool pageqos_is_sparing(int priority)
{
	return false;
}

static inline bool pageqos_stopped_sparing(int priority)
{
	return false;
}

static inline void pageqos_folio_charged(struct folio *folio, gfp_t gfp)
{
}

static inline unsigned long pageqos_cache_headroom(struct mem_cgroup *memcg)
{
	return ULONG_MAX;
}

static inline void pageqos_folios_used(struct file *file, struct folio **folios, unsigned int count)
{
}

static inline void pageqos_range_read(struct file *file, loff_t pos, size_t bytes)
{
}

static inline bool pageqos_io_begin(struct address_space *mapping)
{
	return false;
}

static inline void pageqos_io_end(bool begun, int direction, size_t bytes)
{
}

static inline bool pageqos_iowait_begin(void)
{
	return false;
}

static inline void pageqos_iowait_end(bool begun)
{
}

static inline void pageqos_pause(void)
{
}

static inline void pageqos_flush_stats(struct mem_cgroup *memcg)
{
}

static inline unsigned long pageqos_dirtyable(struct bdi_writeback *wb, unsigned long system_pages)
{
	return ULONG_MAX;
}

static inline void pageqos_task_exit(void)
{
}

#endif /* CONFIG_PAGEQOS */

/* Takes zone->lock for an allocation, and returns the flags for spin_unlock_irqrestore(). */
static inline unsigned long pageqos_lock_zone(struct zone *zone) __acquires(&zone->lock)
{
	unsigned long flags;

#ifdef CONFIG_PAGEQOS
	if (static_branch_unlikely(&pageqos_queue_key))
		return __pageqos_lock_zone(zone);
#endif
	spin_lock_irqsave(&zone->lock, flags);
	return flags;
}

#endif /* _LINUX_PAGEQOS_H */
