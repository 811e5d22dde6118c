// SPDX-License-Identifier: GPL-2.0
/*
 * A memory cgroup's memory.pageqos.* files.
 */

#include <linux/capability.h>
#include <linux/cgroup.h>
#include <linux/seq_file.h>

#include "color.h"
#include "counters.h"
#include "curve.h"
#include "flow.h"
#include "group.h"
#include "limit.h"
#include "policy-change.h"
#include "slice-config.h"

static struct pageqos_group *css_group(struct cgroup_subsys_state *css)
{
	return mem_cgroup_from_css(css)->pageqos;
}

/* No ancestor bounds these settings, so the owner of a delegated subtree may not make them. */
static bool may_write(struct kernfs_open_file *of)
{
	return file_ns_capable(of->file, &init_user_ns, CAP_SYS_ADMIN);
}

static u64 weight_read(struct cgroup_subsys_state *css, struct cftype *cft)
{
	return READ_ONCE(css_group(css)->weight);
}

/* Returns the number, from 0 to @highest, or an error. */
static int parse_number(struct kernfs_open_file *of, char *buf, unsigned int highest)
{
	unsigned int number;
	int err;

	if (!may_write(of))
		return -EPERM;
	err = kstrtouint(strstrip(buf), 10, &number);
	if (err)
		return err;
	return number > highest ? -ERANGE : number;
}

static ssize_t weight_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	int weight = parse_number(of, buf, PAGEQOS_WEIGHT_MAX);

	if (weight < 0)
		return weight;
	if (weight && pageqos_curve_start(css_group(of_css(of))))
		return -ENOMEM;
	WRITE_ONCE(css_group(of_css(of))->weight, weight);
	return nbytes;
}

static u64 strict_read(struct cgroup_subsys_state *css, struct cftype *cft)
{
	return READ_ONCE(css_group(css)->strict);
}

static ssize_t strict_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	int strict = parse_number(of, buf, 1);

	if (strict < 0)
		return strict;
	WRITE_ONCE(css_group(of_css(of))->strict, strict);
	return nbytes;
}

static const char *const color_names[NR_PAGEQOS_COLORS] = { "none", "green", "yellow", "red" };

static int color_show(struct seq_file *m, void *v)
{
	seq_printf(m, "%s\n", color_names[pageqos_color(css_group(seq_css(m)))]);
	return 0;
}

static ssize_t color_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	struct pageqos_group *group = css_group(of_css(of));
	int color = match_string(color_names, NR_PAGEQOS_COLORS, strstrip(buf));

	if (!may_write(of))
		return -EPERM;
	if (color < 0)
		return color;
	pageqos_set_color(group, color);
	return nbytes;
}

static int policy_show(struct seq_file *m, void *v)
{
	seq_printf(m, "%s\n", pageqos_policy_name(css_group(seq_css(m))));
	return 0;
}

static ssize_t policy_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	if (!may_write(of))
		return -EPERM;
	return pageqos_set_policy(css_group(of_css(of)), strstrip(buf)) ?: nbytes;
}

static int show_pages(struct seq_file *m, unsigned long pages)
{
	if (pages == PAGE_COUNTER_MAX)
		seq_puts(m, "max\n");
	else
		seq_printf(m, "%llu\n", (u64)pages * PAGE_SIZE);
	return 0;
}

/* Plain bytes alone: memparse() takes an empty string for 0, and lets a large number wrap. */
static int store_pages(struct kernfs_open_file *of, char *buf, unsigned long *pages)
{
	u64 bytes = U64_MAX;
	int err;

	if (!may_write(of))
		return -EPERM;
	buf = strstrip(buf);
	err = strcmp(buf, "max") ? kstrtou64(buf, 10, &bytes) : 0;
	if (!err)
		WRITE_ONCE(*pages, min_t(u64, bytes >> PAGE_SHIFT, PAGE_COUNTER_MAX));
	return err;
}

static int target_show(struct seq_file *m, void *v)
{
	return show_pages(m, READ_ONCE(css_group(seq_css(m))->target));
}

static ssize_t target_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	return store_pages(of, buf, &css_group(of_css(of))->target) ?: nbytes;
}

static int limit_show(struct seq_file *m, void *v)
{
	return show_pages(m, READ_ONCE(css_group(seq_css(m))->limit));
}

static ssize_t limit_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	struct pageqos_group *group = css_group(of_css(of));
	int err = store_pages(of, buf, &group->limit);

	if (err)
		return err;
	pageqos_wake_reaper(group);
	return nbytes;
}

static int stat_show(struct seq_file *m, void *v)
{
	static const char *const names[NR_PAGEQOS_GROUP_EVENTS] = {
		[PAGEQOS_SPARED] = "spared",
		[PAGEQOS_REAPED] = "reaped_pages",
		[PAGEQOS_HELPED] = "helped_pages",
		[PAGEQOS_BY_COLOR] = "color_overrides",
		[PAGEQOS_TAKEN] = "taken_pages",
		[PAGEQOS_HIT_BYTES] = "hit_bytes",
		[PAGEQOS_MISS_BYTES] = "miss_bytes",
		[PAGEQOS_WRITE_BYTES] = "write_bytes",
		[PAGEQOS_WAITS] = "waits",
		[PAGEQOS_WAIT_USEC] = "wait_usec",
		[PAGEQOS_AHEAD_BYTES] = "ahead_bytes",
		[PAGEQOS_VICTIMS] = "victim_pages",
		[PAGEQOS_SAMPLES] = "samples",
		[PAGEQOS_READ_PAGES] = "read_pages",
	};
	struct pageqos_group *group = css_group(seq_css(m));

	seq_printf(m, "cache_bytes %llu\n", (u64)pageqos_update_usage(group) * PAGE_SIZE);
	for (int i = 0; i < NR_PAGEQOS_GROUP_EVENTS; i++)
		seq_printf(m, "%s %llu\n", names[i], pageqos_sum(group, i));
	return 0;
}

static int io_show(struct seq_file *m, void *v)
{
	pageqos_show_flows(m, css_group(seq_css(m)));
	return 0;
}

static int curve_show(struct seq_file *m, void *v)
{
	pageqos_show_curve(m, css_group(seq_css(m)));
	return 0;
}

static int slices_show(struct seq_file *m, void *v)
{
	pageqos_show_claims(m, css_group(seq_css(m)));
	return 0;
}

static ssize_t slices_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	/* The text names a descriptor of the writer's, who need not be the opener. */
	if (!may_write(of) || !capable(CAP_SYS_ADMIN))
		return -EPERM;
	return pageqos_write_claim(of, strstrip(buf)) ?: nbytes;
}

static struct cftype pageqos_files[] = {
	{
		.name = "pageqos.weight",
		.flags = CFTYPE_NOT_ON_ROOT,
		.read_u64 = weight_read,
		.write = weight_write,
	},
	{
		.name = "pageqos.target",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = target_show,
		.write = target_write,
	},
	{
		.name = "pageqos.limit",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = limit_show,
		.write = limit_write,
	},
	{
		.name = "pageqos.color",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = color_show,
		.write = color_write,
	},
	{
		.name = "pageqos.strict",
		.flags = CFTYPE_NOT_ON_ROOT,
		.read_u64 = strict_read,
		.write = strict_write,
	},
	{
		.name = "pageqos.policy",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = policy_show,
		.write = policy_write,
	},
	{
		.name = "pageqos.slices",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = slices_show,
		.write = slices_write,
		.release = pageqos_release_claims,
	},
	{
		.name = "pageqos.curve",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = curve_show,
	},
	{
		.name = "pageqos.io",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = io_show,
	},
	{
		.name = "pageqos.stat",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = stat_show,
	},
	{ }
};

static int __init pageqos_files_init(void)
{
	if (mem_cgroup_disabled())
		return 0;
	return cgroup_add_dfl_cftypes(&memory_cgrp_subsys, pageqos_files);
}
subsys_initcall(pageqos_files_init);
