// SPDX-License-Identifier: GPL-2.0
/*
 * Colors. User space says how each cgroup is doing against its own objective, and reclaim goes from
 * green to yellow to red: first through what they hold beyond their shares, then the shares.
 */

#include <linux/cgroup.h>
#include <trace/events/pageqos.h>

#include "color.h"
#include "counters.h"

/* The daemon writes a color every second, so it expires only once that has stopped. */
unsigned int pageqos_color_expiry_sec = 10;

enum pageqos_color pageqos_color(struct pageqos_group *group)
{
	unsigned long age = jiffies - READ_ONCE(group->color.set_jiffies);

	if (age >= READ_ONCE(pageqos_color_expiry_sec) * HZ)
		return PAGEQOS_NO_COLOR;
	return READ_ONCE(group->color.value);
}

void pageqos_set_color(struct pageqos_group *group, enum pageqos_color color)
{
	WRITE_ONCE(group->color.value, color);
	WRITE_ONCE(group->color.set_jiffies, jiffies);
}

/* Reclaim comes by each cgroup more often than this, as long as it is at work. */
#define RECENT_JIFFIES (HZ / 10)

static bool greener_is_over(struct pageqos_group *domain, enum pageqos_color color)
{
	while (--color >= PAGEQOS_GREEN)
		if (jiffies - READ_ONCE(domain->color.over_jiffies[color]) < RECENT_JIFFIES)
			return true;
	return false;
}

bool pageqos_color_spares(struct pageqos_group *domain, struct pageqos_group *group,
			  bool within_share, int priority)
{
	enum pageqos_color color = pageqos_color(group);
	bool spared;

	if (color == PAGEQOS_NO_COLOR)
		return within_share;

	if (within_share) {
		spared = priority > PAGEQOS_ORDINARY_PRIORITY + PAGEQOS_RED - color;
	} else {
		WRITE_ONCE(domain->color.over_jiffies[color], jiffies);
		spared = greener_is_over(domain, color);
	}

	if (spared != within_share) {
		pageqos_count(group, PAGEQOS_BY_COLOR, 1);
		trace_pageqos_color(cgroup_id(group->memcg->css.cgroup), color, spared, priority);
	}
	return spared;
}
