/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_COLOR_H
#define _MM_PAGEQOS_COLOR_H

#include <linux/pageqos/reclaim.h>
#include <linux/swap.h>

#include "group.h"

/* Whether the last pass of a stage would scan a batch of this cache. */
static inline bool pageqos_is_worth_a_stage(struct lruvec *lruvec)
{
	return pageqos_lruvec_file_pages(lruvec) >> (PAGEQOS_ORDINARY_PRIORITY + 1) >=
	       SWAP_CLUSTER_MAX;
}

/* The first stage of reclaim under @domain that takes from @lruvec, which is one of @group's. */
enum pageqos_color pageqos_spared_until(struct pageqos_group *domain, struct pageqos_group *group,
					struct lruvec *lruvec, bool within_share);

/* Its color has decided against its share. */
void pageqos_note_color_override(struct pageqos_group *group, bool spared, int priority);

#endif /* _MM_PAGEQOS_COLOR_H */
