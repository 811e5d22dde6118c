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

#include "slice.h"
#include "slice-config.h"
#include "slice-watermark.h"

enum { FD, NODE, CPU_NODE, PULL, LOW, HIGH, NR_WORDS };

static const char *const words[NR_WORDS] = { "fd", "node", "cpu_node", "pull", "low", "high" };

/* A word that is not given is left at U64_MAX. */
static int parse_words(char *text, u64 *values)
{
	char *word;

	memset64(values, U64_MAX, NR_WORDS);
	while ((word = strsep(&text, " "))) {
		int index = match_string(words, NR_WORDS, strsep(&word, "="));

		if (index < 0 || !word || kstrtou64(word, 10, &values[index]))
			return -EINVAL;
	}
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
	pageqos_slice_leave(claim);
	call_rcu(&claim->rcu, free_claim);
}

static struct pageqos_claim *find(struct kernfs_open_file *of, unsigned int tag)
{
	struct pageqos_claim *claim;

	list_for_each_entry(claim, &pageqos_claims, link)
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

	guard(mutex)(&pageqos_slices_lock);
	err = find(of, tag) ? -EEXIST : pageqos_slice_join(claim, &fresh);
	pageqos_slice_free(fresh);
	if (err)
		return err;
	if (claim->high != PAGE_COUNTER_MAX)
		pageqos_wake_evictor();
	css_get(&claim->memcg->css);
	list_add_tail(&no_free_ptr(claim)->link, &pageqos_claims);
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
	int err = parse_words(text, values);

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

int pageqos_write_claim(struct kernfs_open_file *of, char *text)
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
void pageqos_release_claims(struct kernfs_open_file *of)
{
	struct pageqos_claim *claim, *next;

	if (!(of->file->f_mode & FMODE_WRITE))
		return;

	guard(mutex)(&pageqos_slices_lock);
	list_for_each_entry_safe(claim, next, &pageqos_claims, link)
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
		local += per_cpu_ptr(slice->bytes, cpu)->local;
		remote += per_cpu_ptr(slice->bytes, cpu)->remote;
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
void pageqos_show_claims(struct seq_file *m, struct pageqos_group *group)
{
	struct pageqos_slice *slice;
	struct pageqos_claim *claim;
	int bucket;

	guard(rcu)();
	hash_for_each_rcu(pageqos_slices_by_id, bucket, slice, by_id)
		list_for_each_entry_rcu(claim, &slice->claims, slice_link)
			if (claim->memcg == group->memcg)
				show_claim(m, claim);
}
