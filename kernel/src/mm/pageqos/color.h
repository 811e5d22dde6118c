/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_COLOR_H
#define _MM_PAGEQOS_COLOR_H

#include "group.h"

/* Whether reclaim under @domain passes @group over, given whether its weight would have it so. */
bool pageqos_color_spares(struct pageqos_group *domain, struct pageqos_group *group,
			  bool within_share, int priority);

#endif /* _MM_PAGEQOS_COLOR_H */
