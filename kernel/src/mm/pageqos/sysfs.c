// SPDX-License-Identifier: GPL-2.0
/*
 * The three kinds of file in /sys/kernel/mm/pageqos/: switches, numbers and counters.
 */

#include "sysfs.h"

static struct pageqos_attribute *outer(struct kobj_attribute *attr)
{
	return container_of(attr, struct pageqos_attribute, attr);
}

ssize_t pageqos_switch_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%d\n", static_key_enabled(outer(attr)->key));
}

ssize_t pageqos_switch_store(struct kobject *kobj, struct kobj_attribute *attr, const char *buf,
			     size_t count)
{
	/* kstrtobool() looks at the first letter alone, and would take "10" or "nonsense". */
	if (sysfs_streq(buf, "1"))
		static_key_enable(outer(attr)->key);
	else if (sysfs_streq(buf, "0"))
		static_key_disable(outer(attr)->key);
	else
		return -EINVAL;
	return count;
}

ssize_t pageqos_number_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%u\n", READ_ONCE(*outer(attr)->value));
}

ssize_t pageqos_number_store(struct kobject *kobj, struct kobj_attribute *attr, const char *buf,
			     size_t count)
{
	unsigned int value;
	int err = kstrtouint(buf, 10, &value);

	if (err)
		return err;
	if (value < outer(attr)->lowest || value > outer(attr)->highest)
		return -ERANGE;
	WRITE_ONCE(*outer(attr)->value, value);
	return count;
}

ssize_t pageqos_event_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(per_cpu(pageqos_events, cpu)[outer(attr)->event]);
	return sysfs_emit(buf, "%llu\n", sum);
}
