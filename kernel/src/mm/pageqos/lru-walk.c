// SPDX-License-Identifier: GPL-2.0
/*
 * Walks a cgroup's cache by its LRU lists, so the work does not grow with the machine. The lists
 * keep their order, and their lock is held for one batch at a time. In between, a reference to the
 * next folio keeps the place.
 */

#include <linux/mm.h>
#include <linux/mm_inline.h>

#include "group.h"
#include "lru-walk.h"

/*
 * Both kinds of list are walked, since folios move between them when the multi-gen LRU is switched.
 */
static struct list_head *list_at(struct lruvec *lruvec, unsigned int index)
{
	if (index < 2)
		return &lruvec->lists[LRU_INACTIVE_FILE + index];
#ifdef CONFIG_LRU_GEN
	index -= 2;
	if (index < MAX_NR_GENS * MAX_NR_ZONES) {
		unsigned long seq = READ_ONCE(lruvec->lrugen.min_seq[LRU_GEN_FILE]) +
				    index / MAX_NR_ZONES;

		return &lruvec->lrugen.folios[lru_gen_from_seq(seq)][LRU_GEN_FILE]
					     [index % MAX_NR_ZONES];
	}
#endif
	return NULL;
}

static struct lruvec *lruvec_of(const struct pageqos_lru_walk *walk)
{
	return mem_cgroup_lruvec(walk->memcg, NODE_DATA(walk->nid));
}

/* A cursor that is lost has the list begun again, and that may happen this often. */
#define LIST_PASSES 3

static bool next_list(struct pageqos_lru_walk *walk)
{
	while (!(walk->list = list_at(lruvec_of(walk), walk->next_list++))) {
		if (walk->nid == walk->last_nid || !node_online(walk->last_nid))
			return false;
		walk->nid = next_node_in(walk->nid, node_states[N_ONLINE]);
		walk->next_list = 0;
	}
	walk->pages_left = LIST_PASSES * pageqos_lruvec_file_pages(lruvec_of(walk));
	return true;
}

void pageqos_lru_walk_start(struct pageqos_lru_walk *walk, struct mem_cgroup *memcg, int last_nid)
{
	*walk = (struct pageqos_lru_walk){
		.memcg = memcg,
		.nid = next_node_in(last_nid, node_states[N_ONLINE]),
		.last_nid = last_nid,
	};
}

static unsigned long list_flags(struct folio *folio)
{
	return READ_ONCE(folio->flags) & (BIT(PG_lru) | BIT(PG_active) | BIT(PG_unevictable) |
					  BIT(PG_swapbacked) | LRU_GEN_MASK);
}

/* The cursor may have gone to another of the lruvec's lists, whose end is then the end. */
static bool is_list_head(struct lruvec *lruvec, struct list_head *link)
{
	return (unsigned long)link - (unsigned long)lruvec < sizeof(*lruvec);
}

/* Under the lock, a folio that has its LRU flag is on a list of its lruvec. */
static struct list_head *find_place(struct pageqos_lru_walk *walk, struct lruvec *lruvec)
{
	struct folio *cursor = walk->cursor;

	if (cursor && list_flags(cursor) == walk->cursor_flags &&
	    folio_memcg_check(cursor) == walk->memcg &&
	    (cursor->lru.prev == walk->neighbours.prev ||
	     cursor->lru.next == walk->neighbours.next))
		return &cursor->lru;
	return walk->list->prev;
}

/* Returns the next cursor, or NULL at the end of the list. */
static struct folio *fill(struct pageqos_lru_walk *walk, struct folio_batch *batch)
{
	struct lruvec *lruvec = lruvec_of(walk);
	struct list_head *link;

	guard(spinlock_irq)(&lruvec->lru_lock);
	for (link = find_place(walk, lruvec); !is_list_head(lruvec, link); link = link->prev) {
		struct folio *folio = list_entry(link, struct folio, lru);

		/* One that is being freed or isolated waits for this lock. */
		if (!folio_try_get(folio))
			continue;
		if (!folio_batch_space(batch)) {
			walk->cursor_flags = (list_flags(folio) | BIT(PG_lru)) &
					     ~BIT(PG_unevictable);
			walk->neighbours = folio->lru;
			return folio;
		}
		folio_batch_add(batch, folio);
		walk->pages_left -= folio_nr_pages(folio);
	}
	return NULL;
}

void pageqos_lru_walk_stop(struct pageqos_lru_walk *walk)
{
	if (walk->cursor)
		folio_put(walk->cursor);
	walk->cursor = NULL;
}

bool pageqos_lru_walk_next(struct pageqos_lru_walk *walk, struct folio_batch *batch)
{
	folios_put(batch);
	cond_resched();
	while (!folio_batch_count(batch)) {
		struct folio *next;

		if (walk->pages_left <= 0)
			pageqos_lru_walk_stop(walk);
		if (!walk->cursor && !next_list(walk))
			return false;
		next = fill(walk, batch);
		pageqos_lru_walk_stop(walk);
		walk->cursor = next;
	}
	return true;
}
