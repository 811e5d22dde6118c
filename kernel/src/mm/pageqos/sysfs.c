// SPDX-License-Identifier: GPL-2.0
/*
 * /sys/kernel/mm/pageqos/: the ABI version, and each mechanism's switch and counters.
 */

#include <linux/kobject.h>
#include <linux/sysfs.h>

#include "color.h"
#include "counters.h"
#include "disk-load.h"
#include "group.h"
#include "lock-queue.h"
#include "switches.h"

#define PAGEQOS_ABI_VERSION 1

struct switch_attribute {
	struct kobj_attribute attr;
	struct static_key *key;
};

struct number_attribute {
	struct kobj_attribute attr;
	unsigned int *value;
	unsigned int lowest, highest;
};

struct event_attribute {
	struct kobj_attribute attr;
	enum pageqos_event event;
};

static ssize_t switch_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	struct static_key *key = container_of(attr, struct switch_attribute, attr)->key;

	return sysfs_emit(buf, "%d\n", static_key_enabled(key));
}

static ssize_t switch_store(struct kobject *kobj, struct kobj_attribute *attr, const char *buf,
			    size_t count)
{
	struct static_key *key = container_of(attr, struct switch_attribute, attr)->key;

	/* kstrtobool() looks at the first letter alone, and would take "10" or "nonsense". */
	if (sysfs_streq(buf, "1"))
		static_key_enable(key);
	else if (sysfs_streq(buf, "0"))
		static_key_disable(key);
	else
		return -EINVAL;
	return count;
}

static ssize_t event_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	enum pageqos_event event = container_of(attr, struct event_attribute, attr)->event;
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += per_cpu(pageqos_events, cpu)[event];
	return sysfs_emit(buf, "%llu\n", sum);
}

static ssize_t abi_version_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%d\n", PAGEQOS_ABI_VERSION);
}

static ssize_t number_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	struct number_attribute *number = container_of(attr, struct number_attribute, attr);

	return sysfs_emit(buf, "%u\n", READ_ONCE(*number->value));
}

static ssize_t number_store(struct kobject *kobj, struct kobj_attribute *attr, const char *buf,
			    size_t count)
{
	struct number_attribute *number = container_of(attr, struct number_attribute, attr);
	unsigned int value;
	int err = kstrtouint(buf, 10, &value);

	if (err)
		return err;
	if (value < number->lowest || value > number->highest)
		return -ERANGE;
	WRITE_ONCE(*number->value, value);
	return count;
}

#define SWITCH_ATTR(name, branch)				\
	struct switch_attribute name##_attr = {			\
		__ATTR(name, 0644, switch_show, switch_store),	\
		&(branch).key,					\
	}

#define NUMBER_ATTR(name, value, lowest, highest)		\
	struct number_attribute name##_attr = {			\
		__ATTR(name, 0644, number_show, number_store),	\
		&(value), lowest, highest,			\
	}

#define EVENT_ATTR(name, event) \
	struct event_attribute name##_attr = { __ATTR(name, 0444, event_show, NULL), event }

static struct kobj_attribute abi_version_attr = __ATTR_RO(abi_version);

static SWITCH_ATTR(weighted_reclaim, pageqos_reclaim_key);
static EVENT_ATTR(weighted_reclaim_spared, PAGEQOS_SPARED);

static SWITCH_ATTR(color_order, pageqos_color_key);
static NUMBER_ATTR(color_order_expiry_sec, pageqos_color_expiry_sec, 1, 3600);
static EVENT_ATTR(color_order_overrides, PAGEQOS_BY_COLOR);

static SWITCH_ATTR(shared_pages, pageqos_shared_key);
static EVENT_ATTR(shared_pages_taken, PAGEQOS_TAKEN);

static SWITCH_ATTR(pacing, pageqos_pacing_key);
static NUMBER_ATTR(pacing_latency_usec, pageqos_latency_usec, 0, USEC_PER_SEC);
static EVENT_ATTR(pacing_waits, PAGEQOS_WAITS);
static EVENT_ATTR(pacing_wait_usec, PAGEQOS_WAIT_USEC);

static SWITCH_ATTR(cache_limit, pageqos_limit_key);
static EVENT_ATTR(cache_limit_reaped_pages, PAGEQOS_REAPED);
static EVENT_ATTR(cache_limit_helped_pages, PAGEQOS_HELPED);

static SWITCH_ATTR(eviction_policy, pageqos_policy_key);
static EVENT_ATTR(eviction_policy_victim_pages, PAGEQOS_VICTIMS);

static SWITCH_ATTR(miss_curve, pageqos_curve_key);
static EVENT_ATTR(miss_curve_samples, PAGEQOS_SAMPLES);

static SWITCH_ATTR(slices, pageqos_slices_key);
static EVENT_ATTR(slices_migrations, PAGEQOS_MIGRATIONS);
static EVENT_ATTR(slices_spilled_pages, PAGEQOS_SPILLED);
static EVENT_ATTR(slices_evicted_pages, PAGEQOS_EVICTED);

static SWITCH_ATTR(lock_queue, pageqos_queue_key);
/* Without aging a waiter could starve, with interrupts off. */
static NUMBER_ATTR(lock_queue_aging, pageqos_queue_aging, 1, PAGEQOS_WEIGHT_MAX);
static EVENT_ATTR(lock_queue_waits, PAGEQOS_QUEUE_WAITS);
static EVENT_ATTR(lock_queue_overtakes, PAGEQOS_QUEUE_OVERTAKES);

static struct attribute *pageqos_attrs[] = {
	&abi_version_attr.attr,
	&weighted_reclaim_attr.attr.attr,
	&weighted_reclaim_spared_attr.attr.attr,
	&color_order_attr.attr.attr,
	&color_order_expiry_sec_attr.attr.attr,
	&color_order_overrides_attr.attr.attr,
	&shared_pages_attr.attr.attr,
	&shared_pages_taken_attr.attr.attr,
	&pacing_attr.attr.attr,
	&pacing_latency_usec_attr.attr.attr,
	&pacing_waits_attr.attr.attr,
	&pacing_wait_usec_attr.attr.attr,
	&cache_limit_attr.attr.attr,
	&cache_limit_reaped_pages_attr.attr.attr,
	&cache_limit_helped_pages_attr.attr.attr,
	&eviction_policy_attr.attr.attr,
	&eviction_policy_victim_pages_attr.attr.attr,
	&miss_curve_attr.attr.attr,
	&miss_curve_samples_attr.attr.attr,
	&slices_attr.attr.attr,
	&slices_migrations_attr.attr.attr,
	&slices_spilled_pages_attr.attr.attr,
	&slices_evicted_pages_attr.attr.attr,
	&lock_queue_attr.attr.attr,
	&lock_queue_aging_attr.attr.attr,
	&lock_queue_waits_attr.attr.attr,
	&lock_queue_overtakes_attr.attr.attr,
	NULL
};

static const struct attribute_group pageqos_attr_group = {
	.name = "pageqos",
	.attrs = pageqos_attrs,
};

static int __init pageqos_sysfs_init(void)
{
	return sysfs_create_group(mm_kobj, &pageqos_attr_group);
}
subsys_initcall(pageqos_sysfs_init);
