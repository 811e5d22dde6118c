// SPDX-License-Identifier: GPL-2.0
/*
 * memory.pageqos.slices. Each line is a claim: what one cgroup asks of one slice. Like a pressure
 * trigger, it lasts while the file that it was written to is open, so a daemon that dies leaves
 * none behind.
 */

#include <linux/cgroup.h>
#include <linux/file.h>
#include <linux/magic.h>
#include <linux/seq_file.h>
#include <linux/slab.h>

#include "mechanism.h"
#include "slice.h"
#include "slice-watermark.h"

static LIST_HEAD(all_claims);

enum { FD, NODE, CPU_NODE, PULL, LOW, HIGH, NR_WORDS };

static const char *const words[NR_WORDS] = { "fd", "node", "cpu_node", "pull", "low", "high" };

static int parse_claim(char *text, u64 *values)
{
	if (pageqos_parse_words(text, words, NR_WORDS, values))
		return -EINVAL;
	if (values[CPU_NODE] == U64_MAX)
		values[CPU_NODE] = values[NODE];
	if (values[PULL] == U64_MAX)
		values[PULL] = 0;
	if (values[LOW] == U64_MAX && values[HIGH] != U64_MAX)
		values[LOW] = values[HIGH] - values[HIGH] / 8;

	if (values[FD] > INT_MAX || values[PULL] > 1 || values[LOW] > values[HIGH] ||
	    values[NODE] == U64_MAX)
		return -EINVAL;
	if (values[NODE] >= nr_node_ids || !node_state(values[NODE], N_MEMORY) ||
	    values[CPU_NODE] >= nr_node_ids || !node_online(values[CPU_NODE]))
		return -ENODEV;
	return 0;
}

static void free_claim(struct rcu_head *rcu)
{
	struct pageqos_claim *claim = container_of(rcu, struct pageqos_claim, rcu);

	css_put(&claim->memcg->css);
	kfree(claim);
}

static void drop(struct pageqos_claim *claim)
{
	list_del(&claim->link);
	pageqos_stop_evictor(claim);
	pageqos_slice_leave(claim);
	call_rcu(&claim->rcu, free_claim);
}

static struct pageqos_claim *find(struct kernfs_open_file *of, unsigned int tag)
{
	struct pageqos_claim *claim;

	list_for_each_entry(claim, &all_claims, link)
		if (claim->owner == of && claim->tag == tag)
			return claim;
	return NULL;
}

static int add(struct kernfs_open_file *of, unsigned int tag, const u64 *values,
	       struct inode *directory)
{
	struct pageqos_claim *claim __free(kfree) = kzalloc(sizeof(*claim), GFP_KERNEL_ACCOUNT);
	struct pageqos_slice *fresh = claim ? pageqos_slice_alloc(directory, values[NODE]) : NULL;
	int err;

	if (!fresh)
		return -ENOMEM;
	claim->memcg = mem_cgroup_from_css(of_css(of));
	claim->cpu_node = values[CPU_NODE];
	claim->pulls = values[PULL];
	claim->low = min_t(u64, values[LOW] >> PAGE_SHIFT, PAGE_COUNTER_MAX);
	claim->high = min_t(u64, values[HIGH] >> PAGE_SHIFT, PAGE_COUNTER_MAX);
	claim->owner = of;
	claim->tag = tag;
	pageqos_init_evictor(claim);

	guard(mutex)(&pageqos_slices_lock);
	err = find(of, tag) ? -EEXIST : pageqos_slice_join(claim, &fresh);
	pageqos_slice_free(fresh);
	if (err)
		return err;
	css_get(&claim->memcg->css);
	pageqos_wake_evictors(claim->slice);
	list_add_tail(&no_free_ptr(claim)->link, &all_claims);
	return 0;
}

/* Others write around the hooks, or have several directories with one number. */
static bool is_supported(const struct super_block *sb)
{
	return sb->s_magic == EXT4_SUPER_MAGIC || sb->s_magic == XFS_SUPER_MAGIC ||
	       sb->s_magic == OVERLAYFS_SUPER_MAGIC;
}

static int add_described(struct kernfs_open_file *of, unsigned int tag, char *text)
{
	u64 values[NR_WORDS];
	int err = parse_claim(text, values);

	if (err)
		return err;

	CLASS(fd_raw, f)(values[FD]);
	if (fd_empty(f))
		return -EBADF;
	if (!S_ISDIR(file_inode(fd_file(f))->i_mode))
		return -ENOTDIR;
	if (!is_supported(file_inode(fd_file(f))->i_sb))
		return -EOPNOTSUPP;
	return add(of, tag, values, file_inode(fd_file(f)));
}

static int write_claim(struct kernfs_open_file *of, char *text)
{
	struct pageqos_claim *claim;
	unsigned int tag;

	if (kstrtouint(strsep(&text, " "), 10, &tag) || !text)
		return -EINVAL;
	if (strcmp(text, "none"))
		return add_described(of, tag, text);

	guard(mutex)(&pageqos_slices_lock);
	claim = find(of, tag);
	if (!claim)
		return -ENOENT;
	drop(claim);
	return 0;
}

/* Removing the cgroup calls this too. */
static void slices_release(struct kernfs_open_file *of)
{
	struct pageqos_claim *claim, *next;

	if (!(of->file->f_mode & FMODE_WRITE))
		return;

	guard(mutex)(&pageqos_slices_lock);
	list_for_each_entry_safe(claim, next, &all_claims, link)
		if (claim->owner == of)
			drop(claim);
}

static u64 bytes_of(atomic_long_t *pages)
{
	return (u64)max(atomic_long_read(pages), 0L) << PAGE_SHIFT;
}

static void show_claim(struct seq_file *m, struct pageqos_claim *claim)
{
	struct pageqos_slice *slice = claim->slice;
	u64 local = 0, remote = 0;
	int cpu;

	for_each_possible_cpu(cpu) {
		local += READ_ONCE(per_cpu_ptr(slice->bytes, cpu)->local);
		remote += READ_ONCE(per_cpu_ptr(slice->bytes, cpu)->remote);
	}
	seq_printf(m, "%u node=%d cpu_node=%d pull=%d", claim->tag, slice->node, claim->cpu_node,
		   claim->pulls);
	if (claim->high != PAGE_COUNTER_MAX)
		seq_printf(m, " low=%llu high=%llu", (u64)claim->low << PAGE_SHIFT,
			   (u64)claim->high << PAGE_SHIFT);
	seq_printf(m, " cache_bytes=%llu peak_bytes=%llu local_bytes=%llu remote_bytes=%llu",
		   bytes_of(&slice->pages), (u64)READ_ONCE(slice->peak_pages) << PAGE_SHIFT, local,
		   remote);
	seq_printf(m, " spilled_bytes=%llu evicted_bytes=%llu migrations=%ld\n",
		   bytes_of(&slice->spilled_pages), bytes_of(&slice->evicted_pages),
		   atomic_long_read(&slice->migrations));
}

/* Without the lock, since anyone may read the file. */
static int slices_show(struct seq_file *m, void *v)
{
	struct pageqos_group *group = pageqos_seq_group(m);
	struct pageqos_slice *slice;
	struct pageqos_claim *claim;
	int bucket;

	guard(rcu)();
	hash_for_each_rcu(pageqos_slices_by_id, bucket, slice, by_id)
		list_for_each_entry_rcu(claim, &slice->claims, slice_link)
			if (claim->memcg == group->memcg)
				show_claim(m, claim);
	return 0;
}

static ssize_t slices_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	/* The text names a descriptor of the writer's, who need not be the opener. */
	if (!pageqos_may_write(of) || !capable(CAP_SYS_ADMIN))
		return -EPERM;
	return write_claim(of, strstrip(buf)) ?: nbytes;
}

static struct attribute *attrs[] = {
	PAGEQOS_SWITCH_ATTR(slices, pageqos_slices_key),
	PAGEQOS_EVENT_ATTR(slices_migrations, PAGEQOS_MIGRATIONS),
	PAGEQOS_EVENT_ATTR(slices_spilled_pages, PAGEQOS_SPILLED),
	PAGEQOS_EVENT_ATTR(slices_evicted_pages, PAGEQOS_EVICTED),
	NULL
};

static struct cftype files[] = {
	{
		.name = "pageqos.slices",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = slices_show,
		.write = slices_write,
		.release = slices_release,
	},
	{ }
};

static struct pageqos_mechanism slices = {
	.attrs = attrs,
	.files = files,
};
pageqos_mechanism_init(slices);
