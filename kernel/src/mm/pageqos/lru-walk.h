/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_LRU_WALK_H
#define _MM_PAGEQOS_LRU_WALK_H

#include <linux/memcontrol.h>
#include <linux/pagevec.h>

/*
 * A walk over the file folios on one cgroup's LRU lists, node by node, and each list from its
 * oldest.
 */
struct pageqos_lru_walk {
	struct mem_cgroup *memcg;
	int nid, last_nid;
	/* The next list of that node. */
	unsigned int next_list;
	struct list_head *list;
	/* The next folio, with a reference, and what said which list it was on and where. */
	struct folio *cursor;
	unsigned long cursor_flags;
	struct list_head neighbours;
	/* What this list may still take, so that a walk ends however the folios move. */
	long pages_left;
};

/* The walk ends with the node @last_nid. The caller keeps @memcg alive. */
void pageqos_lru_walk_start(struct pageqos_lru_walk *walk, struct mem_cgroup *memcg, int last_nid);

/*
 * Drops the references in @batch, and fills it with the next folios. Returns false at the end.
 * Folios that move meanwhile may be left out, or come twice. May sleep.
 */
bool pageqos_lru_walk_next(struct pageqos_lru_walk *walk, struct folio_batch *batch);

/* For a walk that has not come to its end. */
void pageqos_lru_walk_stop(struct pageqos_lru_walk *walk);

#endif /* _MM_PAGEQOS_LRU_WALK_H */
