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

/* The whole system is reclaimed node by node, and one node's excess is of no use to another. */
static unsigned long node_over_jiffies[MAX_NUMNODES][NR_PAGEQOS_COLORS];

/* Notes that reclaim has met an excess of this color. Returns whether it lately met a greener. */
static bool meet_excess(struct pageqos_group *domain, struct lruvec *lruvec,
			enum pageqos_color color)
{
	unsigned long *over_jiffies = domain->color.over_jiffies;

	if (mem_cgroup_is_root(domain->memcg))
		over_jiffies = node_over_jiffies[lruvec_pgdat(lruvec)->node_id];
	/* All reclaimers share that cache line. */
	if (jiffies - READ_ONCE(over_jiffies[color]) > 0 && pageqos_is_worth_a_stage(lruvec))
		WRITE_ONCE(over_jiffies[color], jiffies);

	while (--color >= PAGEQOS_GREEN)
		if (jiffies - READ_ONCE(over_jiffies[color]) < RECENT_JIFFIES)
			return true;
	return false;
}

enum pageqos_color pageqos_spared_until(struct pageqos_group *domain, struct pageqos_group *group,
					struct lruvec *lruvec, bool within_share)
{
	enum pageqos_color color = pageqos_is_on(color) ? color_of(group) : PAGEQOS_NO_COLOR;

	if (within_share)
		return color ?: PAGEQOS_RED;
	/* No excess outlasts any share. */
	return color && meet_excess(domain, lruvec, color) ? PAGEQOS_GREEN : PAGEQOS_NO_COLOR;
}

void pageqos_note_color_override(struct pageqos_group *group, bool spared, int priority)
{
	pageqos_count(group, PAGEQOS_BY_COLOR, 1);
	trace_pageqos_color(cgroup_id(group->memcg->css.cgroup), color_of(group), spared, priority);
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
