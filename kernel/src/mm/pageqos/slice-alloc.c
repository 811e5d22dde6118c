// SPDX-License-Identifier: GPL-2.0
/*
 * A slice's folios are allocated on its node, while that has room.
 */

#include <linux/cpuset.h>
#include <linux/swap.h>
#include <linux/vmstat.h>

#include "counters.h"
#include "slice.h"

static unsigned long node_cache_pages(int node)
{
	return node_page_state(NODE_DATA(node), NR_ACTIVE_FILE) +
	       node_page_state(NODE_DATA(node), NR_INACTIVE_FILE);
}

/* With over three quarters of the node's cache, making room would evict the slices' own pages. */
static bool is_filled_by_slices(int node)
{
	return atomic_long_read(&pageqos_node_slices[node].pages) >
	       (long)node_cache_pages(node) / 4 * 3;
}

/*
 * The allocator spreads writers over the nodes long before that is needed for reclaim's sake. Up to
 * a third of a node may be dirty here, which leaves reclaim most of it.
 */
static bool has_room_for_dirty(int node)
{
	return node_page_state(NODE_DATA(node), NR_FILE_DIRTY) +
	       node_page_state(NODE_DATA(node), NR_WRITEBACK) < node_present_pages(node) / 3;
}

/* Under the low watermark it stops halfway to min, where others would have to reclaim. */
static bool has_free_pages(int node, gfp_t gfp, unsigned int order, bool under_low)
{
	for (int index = gfp_zone(gfp); index >= 0; index--) {
		struct zone *zone = &NODE_DATA(node)->node_zones[index];
		unsigned long mark = low_wmark_pages(zone);

		if (under_low)
			mark = (mark + min_wmark_pages(zone)) / 2;
		if (managed_zone(zone) && zone_watermark_ok(zone, order, mark, gfp_zone(gfp), 0))
			return true;
	}
	return false;
}

/* Never waits, and takes no other node. */
static struct folio *try_node(int node, gfp_t gfp, unsigned int order, bool makes_room)
{
	if (gfp & (__GFP_WRITE | __GFP_NOFAIL))
		return NULL;
	if (has_free_pages(node, gfp, order, makes_room))
		return __folio_alloc_node((gfp & ~__GFP_DIRECT_RECLAIM) | __GFP_THISNODE |
					  __GFP_NOWARN, order, node);
	for (int index = 0; makes_room && index <= gfp_zone(gfp); index++)
		wakeup_kswapd(&NODE_DATA(node)->node_zones[index], gfp, 0, gfp_zone(gfp));
	return NULL;
}

static int node_of(struct address_space *mapping)
{
	struct pageqos_slice *slice;

	guard(rcu)();
	slice = pageqos_slice_by_id(pageqos_slice_id(mapping));
	return slice ? slice->node : NUMA_NO_NODE;
}

static void count_spill(struct address_space *mapping, long pages)
{
	struct pageqos_slice *slice;

	guard(rcu)();
	slice = pageqos_slice_by_id(pageqos_slice_id(mapping));
	if (slice)
		atomic_long_add(pages, &slice->spilled_pages);
	this_cpu_add(pageqos_events[PAGEQOS_SPILLED], pages);
}

/*
 * The first try may have the node's kswapd make room. The second may use any node, nearest first,
 * so locality is never the cause of a stall or an OOM kill.
 */
struct folio *__pageqos_alloc_folio(struct address_space *mapping, gfp_t gfp, unsigned int order)
{
	int node = node_of(mapping);
	struct folio *folio;
	bool makes_room;

	if (node == NUMA_NO_NODE || !node_isset(node, cpuset_current_mems_allowed))
		return filemap_alloc_folio(gfp, order);
	if ((gfp & __GFP_WRITE) && has_room_for_dirty(node))
		gfp &= ~__GFP_WRITE;

	makes_room = !is_filled_by_slices(node);
	folio = try_node(node, gfp, order, makes_room);
	/* The caller can do with smaller folios, which a fragmented node may still have. */
	if (folio || (order > mapping_min_folio_order(mapping) &&
		      (makes_room || has_free_pages(node, gfp, 0, false))))
		return folio;

	folio = __folio_alloc_node(gfp, order, node);
	if (folio && folio_nid(folio) != node)
		count_spill(mapping, folio_nr_pages(folio));
	return folio;
}
