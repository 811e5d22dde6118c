// SPDX-License-Identifier: GPL-2.0
/*
 * The files of pacing: how a cgroup shares, what it has moved, and what a disk's requests cost.
 */

#include <linux/blkdev.h>
#include <linux/pageqos/pacing.h>
#include <linux/rculist.h>
#include <linux/sizes.h>

#include "flow.h"
#include "mechanism.h"

/* While no cgroup is strict, no read needs to look for its flow. */
static void set_strict(struct pageqos_group *group, bool strict)
{
	static unsigned int strict_groups;
	static DEFINE_MUTEX(strict_lock);

	guard(mutex)(&strict_lock);
	strict_groups += strict - group->strict;
	WRITE_ONCE(group->strict, strict);
	WRITE_ONCE(pageqos_has_strict, strict_groups > 0);
}

static int strict_show(struct seq_file *m, void *v)
{
	seq_printf(m, "%d\n", READ_ONCE(pageqos_seq_group(m)->strict));
	return 0;
}

static ssize_t strict_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	int strict = pageqos_parse_number(of, buf, 1);

	if (strict < 0)
		return strict;
	set_strict(pageqos_of_group(of), strict);
	return nbytes;
}

static int free_hits_show(struct seq_file *m, void *v)
{
	seq_printf(m, "%d\n", READ_ONCE(pageqos_seq_group(m)->free_hits));
	return 0;
}

static ssize_t free_hits_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	int free_hits = pageqos_parse_number(of, buf, 1);

	if (free_hits < 0)
		return free_hits;
	WRITE_ONCE(pageqos_of_group(of)->free_hits, free_hits);
	return nbytes;
}

static void show_device(struct seq_file *m, const struct pageqos_disk *disk)
{
	seq_printf(m, "%u:%u", MAJOR(disk->bdev->bd_dev), MINOR(disk->bdev->bd_dev));
}

static int io_show(struct seq_file *m, void *v)
{
	struct pageqos_group *group = pageqos_seq_group(m);
	struct pageqos_flow *flow;

	guard(rcu)();
	list_for_each_entry_rcu(flow, &group->flows, group_link) {
		show_device(m, flow->disk);
		seq_printf(m, " fetched_bytes=%lld dirtied_bytes=%lld\n",
			   atomic64_read(&flow->fetched_bytes),
			   atomic64_read(&flow->dirtied_bytes));
	}
	return 0;
}

static int cost_show(struct seq_file *m, void *v)
{
	struct pageqos_disk *disk = NULL;

	guard(rcu)();
	while ((disk = pageqos_next_disk(disk))) {
		if (!pageqos_cost_is_given(&disk->cost))
			continue;
		show_device(m, disk);
		seq_printf(m, " read_request=%u write_request=%u write_percent=%u\n",
			   READ_ONCE(disk->cost.request_bytes[READ]),
			   READ_ONCE(disk->cost.request_bytes[WRITE]),
			   READ_ONCE(disk->cost.write_percent));
	}
	return 0;
}

enum { READ_REQUEST, WRITE_REQUEST, WRITE_PERCENT, NR_WORDS };

/* Far beyond any disk's, and small enough for the sums of a tick. */
#define REQUEST_MAX_BYTES SZ_64M
#define WRITE_PERCENT_MAX 10000

static int parse_cost(char *text, dev_t *device, u64 *values)
{
	static const char *const words[NR_WORDS] = { "read_request", "write_request",
						     "write_percent" };
	unsigned int major, minor;

	if (kstrtouint(strsep(&text, ":"), 10, &major) || !text ||
	    kstrtouint(strsep(&text, " "), 10, &minor) || !text ||
	    pageqos_parse_words(text, words, NR_WORDS, values))
		return -EINVAL;
	*device = MKDEV(major, minor);
	if (MAJOR(*device) != major || MINOR(*device) != minor ||
	    max(values[READ_REQUEST], values[WRITE_REQUEST]) > REQUEST_MAX_BYTES ||
	    !values[WRITE_PERCENT] || values[WRITE_PERCENT] > WRITE_PERCENT_MAX)
		return -ERANGE;
	return 0;
}

static ssize_t cost_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	struct pageqos_disk *disk = NULL;
	u64 values[NR_WORDS];
	ssize_t result;
	dev_t device;

	result = pageqos_may_write(of) ? parse_cost(strstrip(buf), &device, values) : -EPERM;
	if (result)
		return result;

	/* A disk that has been removed may linger beside a new one with its number. */
	result = -ENODEV;
	guard(rcu)();
	while ((disk = pageqos_next_disk(disk))) {
		if (disk->bdev->bd_dev != device)
			continue;
		WRITE_ONCE(disk->cost.request_bytes[READ], values[READ_REQUEST]);
		WRITE_ONCE(disk->cost.request_bytes[WRITE], values[WRITE_REQUEST]);
		WRITE_ONCE(disk->cost.write_percent, values[WRITE_PERCENT]);
		WRITE_ONCE(disk->cost.set_jiffies, get_jiffies_64());
		result = nbytes;
	}
	return result;
}

static void init_flows(struct pageqos_group *group)
{
	INIT_LIST_HEAD(&group->flows);
}

static void reset_sharing(struct pageqos_group *group)
{
	set_strict(group, false);
	WRITE_ONCE(group->free_hits, false);
}

static struct attribute *attrs[] = {
	PAGEQOS_SWITCH_ATTR(pacing, pageqos_pacing_key),
	PAGEQOS_NUMBER_ATTR(pacing_latency_usec, pageqos_latency_usec, 0, USEC_PER_SEC),
	PAGEQOS_EVENT_ATTR(pacing_waits, PAGEQOS_WAITS),
	PAGEQOS_EVENT_ATTR(pacing_wait_usec, PAGEQOS_WAIT_USEC),
	NULL
};

static struct cftype files[] = {
	{
		.name = "pageqos.free_hits",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = free_hits_show,
		.write = free_hits_write,
	},
	{
		.name = "pageqos.strict",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = strict_show,
		.write = strict_write,
	},
	{
		.name = "pageqos.io",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = io_show,
	},
	{
		.name = "pageqos.cost",
		.flags = CFTYPE_ONLY_ON_ROOT,
		.seq_show = cost_show,
		.write = cost_write,
	},
	{ }
};

static struct pageqos_mechanism pacing = {
	.attrs = attrs,
	.files = files,
	.init = init_flows,
	.reset = reset_sharing,
};
pageqos_mechanism_init(pacing);
