// SPDX-License-Identifier: GPL-2.0
/*
 * A memory cgroup's state from its making to its end, its weight, and its statistics.
 */

#include <linux/pageqos/memcg.h>
#include <linux/slab.h>

#include "counters.h"
#include "mechanism.h"

#define for_each_mechanism(mechanism) list_for_each_entry(mechanism, &pageqos_mechanisms, link)

int pageqos_memcg_alloc(struct mem_cgroup *memcg)
{
	struct pageqos_group *group = kzalloc(sizeof(*group), GFP_KERNEL_ACCOUNT);
	struct pageqos_mechanism *mechanism;

	if (!group)
		return -ENOMEM;
	if (pageqos_counters_alloc(group)) {
		kfree(group);
		return -ENOMEM;
	}

	group->memcg = memcg;
	group->target = PAGE_COUNTER_MAX;
	group->limit = PAGE_COUNTER_MAX;
	group->usage.updated_jiffies = jiffies - HZ;
	memcg->pageqos = group;
	for_each_mechanism(mechanism)
		if (mechanism->init)
			mechanism->init(group);
	return 0;
}

void pageqos_memcg_online(struct mem_cgroup *memcg)
{
	struct pageqos_mechanism *mechanism;

	pageqos_find_weighted(memcg->pageqos);
	for_each_mechanism(mechanism)
		if (mechanism->online)
			mechanism->online(memcg->pageqos);
}

void pageqos_memcg_reset(struct mem_cgroup *memcg)
{
	struct pageqos_mechanism *mechanism;

	pageqos_set_weight(memcg->pageqos, 0);
	WRITE_ONCE(memcg->pageqos->target, PAGE_COUNTER_MAX);
	WRITE_ONCE(memcg->pageqos->limit, PAGE_COUNTER_MAX);
	for_each_mechanism(mechanism)
		if (mechanism->reset)
			mechanism->reset(memcg->pageqos);
}

/* Flows, folios and queued works hold references to the cgroup, so none is left by now. */
void pageqos_memcg_free(struct mem_cgroup *memcg)
{
	struct pageqos_mechanism *mechanism;

	if (!memcg->pageqos)
		return;
	for_each_mechanism(mechanism)
		if (mechanism->free)
			mechanism->free(memcg->pageqos);
	pageqos_counters_free(memcg->pageqos);
	kfree(memcg->pageqos);
}

static int weight_show(struct seq_file *m, void *v)
{
	seq_printf(m, "%u\n", READ_ONCE(pageqos_seq_group(m)->weight));
	return 0;
}

static ssize_t weight_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	int weight = pageqos_parse_number(of, buf, PAGEQOS_WEIGHT_MAX);
	struct pageqos_group *group = pageqos_of_group(of);
	struct pageqos_mechanism *mechanism;

	if (weight < 0)
		return weight;
	for_each_mechanism(mechanism)
		if (weight && mechanism->prepare)
			mechanism->prepare(group);
	pageqos_set_weight(group, weight);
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
		[PAGEQOS_BACKGROUND_BYTES] = "background_bytes",
	};
	struct pageqos_group *group = pageqos_seq_group(m);

	seq_printf(m, "cache_bytes %llu\n", (u64)pageqos_update_usage(group) * PAGE_SIZE);
	for (int i = 0; i < NR_PAGEQOS_GROUP_EVENTS; i++)
		seq_printf(m, "%s %llu\n", names[i], pageqos_sum(group, i));
	return 0;
}

static struct cftype files[] = {
	{
		.name = "pageqos.weight",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = weight_show,
		.write = weight_write,
	},
	{
		.name = "pageqos.stat",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = stat_show,
	},
	{ }
};

#define PAGEQOS_ABI_VERSION 1

static ssize_t abi_version_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%d\n", PAGEQOS_ABI_VERSION);
}

static struct kobj_attribute abi_version_attr = __ATTR_RO(abi_version);
static struct attribute *attrs[] = { &abi_version_attr.attr, NULL };

/* It is linked first, and so makes the directory in sysfs. */
static struct pageqos_mechanism weights = { .attrs = attrs, .files = files };
pageqos_mechanism_init(weights);
