// SPDX-License-Identifier: GPL-2.0
/*
 * Colors. User space says how each cgroup is doing against its own objective, and reclaim goes from
 * green to yellow to red: first through what they hold beyond their shares, then the shares.
 */

#include <linux/pageqos/reclaim.h>
#include <trace/events/pageqos.h>

#include "color.h"
#include "counters.h"
#include "mechanism.h"

static DEFINE_STATIC_KEY_TRUE(pageqos_color_key);

/* The daemon writes a color every second, so it expires only once that has stopped. */
static unsigned int expiry_sec = 10;

static enum pageqos_color color_of(struct pageqos_group *group)
{
	unsigned long age = jiffies - READ_ONCE(group->color.set_jiffies);

	if (age >= READ_ONCE(expiry_sec) * HZ)
		return PAGEQOS_NO_COLOR;
	return READ_ONCE(group->color.value);
}

static void set_color(struct pageqos_group *group, enum pageqos_color color)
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
	enum pageqos_color color = pageqos_is_on(color) ? color_of(group) : PAGEQOS_NO_COLOR;
	bool spared;

	if (color == PAGEQOS_NO_COLOR)
		return within_share;

	if (within_share) {
		spared = priority > PAGEQOS_ORDINARY_PRIORITY + PAGEQOS_RED - color;
	} else {
		/* All reclaimers share that cache line. */
		if (jiffies - READ_ONCE(domain->color.over_jiffies[color]) > 0)
			WRITE_ONCE(domain->color.over_jiffies[color], jiffies);
		spared = greener_is_over(domain, color);
	}

	if (spared != within_share) {
		pageqos_count(group, PAGEQOS_BY_COLOR, 1);
		trace_pageqos_color(cgroup_id(group->memcg->css.cgroup), color, spared, priority);
	}
	return spared;
}

static const char *const names[NR_PAGEQOS_COLORS] = { "none", "green", "yellow", "red" };

static int color_show(struct seq_file *m, void *v)
{
	seq_printf(m, "%s\n", names[color_of(pageqos_seq_group(m))]);
	return 0;
}

static ssize_t color_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	int color = pageqos_parse_name(of, buf, names, NR_PAGEQOS_COLORS);

	if (color < 0)
		return color;
	set_color(pageqos_of_group(of), color);
	return nbytes;
}

static void reset_color(struct pageqos_group *group)
{
	set_color(group, PAGEQOS_NO_COLOR);
}

static struct attribute *attrs[] = {
	PAGEQOS_SWITCH_ATTR(color_order, pageqos_color_key),
	PAGEQOS_NUMBER_ATTR(color_order_expiry_sec, expiry_sec, 1, 3600),
	PAGEQOS_EVENT_ATTR(color_order_overrides, PAGEQOS_BY_COLOR),
	NULL
};

static struct cftype files[] = {
	{
		.name = "pageqos.color",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = color_show,
		.write = color_write,
	},
	{ }
};

static struct pageqos_mechanism color_order = {
	.attrs = attrs,
	.files = files,
	.reset = reset_color,
};
pageqos_mechanism_init(color_order);
