/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_SYSFS_H
#define _MM_PAGEQOS_SYSFS_H

#include <linux/jump_label.h>
#include <linux/kobject.h>
#include <linux/sysfs.h>

#include "counters.h"

struct pageqos_attribute {
	struct kobj_attribute attr;
	union {
		struct static_key *key;
		enum pageqos_event event;
		struct {
			unsigned int *value;
			unsigned int lowest, highest;
		};
	};
};

ssize_t pageqos_switch_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf);
ssize_t pageqos_switch_store(struct kobject *kobj, struct kobj_attribute *attr, const char *buf,
			     size_t count);
ssize_t pageqos_number_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf);
ssize_t pageqos_number_store(struct kobject *kobj, struct kobj_attribute *attr, const char *buf,
			     size_t count);
ssize_t pageqos_event_show(struct kobject *kobj, struct kobj_attribute *attr, char *buf);

/* Each of these is an element of a mechanism's array of attributes. */
#define PAGEQOS_SWITCH_ATTR(name, branch)					\
	(&((struct pageqos_attribute){						\
		__ATTR(name, 0644, pageqos_switch_show, pageqos_switch_store),	\
		.key = &(branch).key,						\
	}).attr.attr)

#define PAGEQOS_NUMBER_ATTR(name, number, from, to)				\
	(&((struct pageqos_attribute){						\
		__ATTR(name, 0644, pageqos_number_show, pageqos_number_store),	\
		.value = &(number), .lowest = from, .highest = to,		\
	}).attr.attr)

#define PAGEQOS_EVENT_ATTR(name, counted)					\
	(&((struct pageqos_attribute){						\
		__ATTR(name, 0444, pageqos_event_show, NULL), .event = counted,	\
	}).attr.attr)

#endif /* _MM_PAGEQOS_SYSFS_H */
