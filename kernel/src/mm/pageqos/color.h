/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_COLOR_H
#define _MM_PAGEQOS_COLOR_H

#include "group.h"

extern unsigned int pageqos_color_expiry_sec;

/* Its color, unless that has expired. */
enum pageqos_color pageqos_color(struct pageqos_group *group);
void pageqos_set_color(struct pageqos_group *group, enum pageqos_color color);

/* Whether reclaim under @domain passes @group over, given whether its weight would have it so. */
bool pageqos_color_spares(struct pageqos_group *domain, struct pageqos_group *group,
			  bool within_share, int priority);

#endif /* _MM_PAGEQOS_COLOR_H */
