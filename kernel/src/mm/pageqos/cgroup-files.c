// SPDX-License-Identifier: GPL-2.0
/*
 * The values that a memory cgroup's memory.pageqos.* files take.
 */

#include <linux/capability.h>

#include "cgroup-files.h"

bool pageqos_may_write(struct kernfs_open_file *of)
{
	return file_ns_capable(of->file, &init_user_ns, CAP_SYS_ADMIN);
}

int pageqos_parse_number(struct kernfs_open_file *of, char *buf, unsigned int highest)
{
	unsigned int number;
	int err;

	if (!pageqos_may_write(of))
		return -EPERM;
	err = kstrtouint(strstrip(buf), 10, &number);
	if (err)
		return err;
	return number > highest ? -ERANGE : number;
}

int pageqos_parse_name(struct kernfs_open_file *of, char *buf, const char *const *names, int count)
{
	return pageqos_may_write(of) ? match_string(names, count, strstrip(buf)) : -EPERM;
}

/* Plain bytes alone: memparse() takes an empty string for 0, and lets a large number wrap. */
int pageqos_store_pages(struct kernfs_open_file *of, char *buf, unsigned long *pages)
{
	u64 bytes = U64_MAX;
	int err;

	if (!pageqos_may_write(of))
		return -EPERM;
	buf = strstrip(buf);
	err = strcmp(buf, "max") ? kstrtou64(buf, 10, &bytes) : 0;
	if (!err)
		WRITE_ONCE(*pages, min_t(u64, bytes >> PAGE_SHIFT, PAGE_COUNTER_MAX));
	return err;
}

int pageqos_show_pages(struct seq_file *m, unsigned long pages)
{
	if (pages == PAGE_COUNTER_MAX)
		seq_puts(m, "max\n");
	else
		seq_printf(m, "%llu\n", (u64)pages * PAGE_SIZE);
	return 0;
}

int pageqos_parse_words(char *text, const char *const *names, int count, u64 *values)
{
	char *word;

	memset64(values, U64_MAX, count);
	while ((word = strsep(&text, " "))) {
		int index = match_string(names, count, strsep(&word, "="));

		if (index < 0 || !word || kstrtou64(word, 10, &values[index]))
			return -EINVAL;
	}
	return 0;
}
