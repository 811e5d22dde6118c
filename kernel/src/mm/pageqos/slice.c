// SPDX-License-Identifier: GPL-2.0
/*
 * The table of slices, and which files are in them. A file is in the innermost slice above it,
 * within its file system. That is looked up again whenever the stamp has changed, so a new file, a
 * rename and a new slice need no hook of their own.
 */

#include <linux/mount.h>
#include <linux/shmem_fs.h>
#include <linux/slab.h>

#include "slice.h"

#define STAMP_PERIOD (HZ / 4)

/* Renames can lead a walk without locks round in a circle. */
#define DEPTH_MAX 256

DEFINE_STATIC_KEY_TRUE(pageqos_slices_key);
unsigned int pageqos_slice_stamp __read_mostly;

DEFINE_MUTEX(pageqos_slices_lock);
DEFINE_HASHTABLE(pageqos_slices_by_id, PAGEQOS_SLICE_HASH_BITS);
static DEFINE_HASHTABLE(by_directory, PAGEQOS_SLICE_HASH_BITS);
static unsigned int nr_slices, last_id, last_stamp;

atomic_long_t pageqos_sliced_pages[MAX_NUMNODES];

static void stamp_work(struct work_struct *work);
static DECLARE_DELAYED_WORK(stamper, stamp_work);

static void next_stamp(void)
{
	last_stamp = last_stamp % FIELD_MAX(PAGEQOS_AS_STAMP) + 1;
	WRITE_ONCE(pageqos_slice_stamp, nr_slices ? last_stamp : 0);
	if (nr_slices)
		queue_delayed_work(system_unbound_wq, &stamper, STAMP_PERIOD);
}

static void stamp_work(struct work_struct *work)
{
	guard(mutex)(&pageqos_slices_lock);
	next_stamp();
}

static struct pageqos_directory directory_of(const struct inode *inode)
{
	return (struct pageqos_directory){ inode->i_sb, inode->i_ino, inode->i_generation };
}

static struct pageqos_slice *slice_at(struct pageqos_directory directory)
{
	struct pageqos_slice *slice;

	hash_for_each_possible_rcu(by_directory, slice, by_directory, directory.ino)
		if (slice->directory.ino == directory.ino && slice->directory.sb == directory.sb &&
		    slice->directory.generation == directory.generation)
			return slice;
	return NULL;
}

struct pageqos_slice *pageqos_slice_alloc(const struct inode *directory, int node)
{
	struct pageqos_slice *slice = kzalloc(sizeof(*slice), GFP_KERNEL_ACCOUNT);

	if (!slice)
		return NULL;
	slice->bytes = alloc_percpu_gfp(struct pageqos_slice_bytes, GFP_KERNEL_ACCOUNT);
	if (!slice->bytes) {
		kfree(slice);
		return NULL;
	}
	slice->node = node;
	slice->high = PAGE_COUNTER_MAX;
	slice->directory = directory_of(directory);
	INIT_LIST_HEAD(&slice->claims);
	return slice;
}

void pageqos_slice_free(struct pageqos_slice *slice)
{
	if (slice)
		free_percpu(slice->bytes);
	kfree(slice);
}

static void publish(struct pageqos_slice *slice)
{
	/* In turn, so that the ids which mappings still hold are the last to come back. */
	scoped_guard(rcu) {
		do
			last_id = last_id % FIELD_MAX(PAGEQOS_AS_SLICE) + 1;
		while (pageqos_slice_by_id(last_id));
	}
	slice->id = last_id;
	hash_add_rcu(pageqos_slices_by_id, &slice->by_id, slice->id);
	hash_add_rcu(by_directory, &slice->by_directory, slice->directory.ino);
	nr_slices++;
	next_stamp();
}

int pageqos_slice_join(struct pageqos_claim *claim, struct pageqos_slice **fresh)
{
	struct pageqos_slice *slice;

	scoped_guard(rcu)
		slice = slice_at((*fresh)->directory);
	if (slice && slice->node != (*fresh)->node)
		return -EBUSY;
	if (!slice) {
		slice = *fresh;
		*fresh = NULL;
		publish(slice);
	}

	claim->slice = slice;
	list_add_tail_rcu(&claim->slice_link, &slice->claims);
	WRITE_ONCE(slice->high, min(slice->high, claim->high));
	if (claim->high != PAGE_COUNTER_MAX)
		pageqos_wake_evictor();
	return 0;
}

static void free_slice(struct rcu_head *rcu)
{
	struct pageqos_slice *slice = container_of(rcu, struct pageqos_slice, rcu);

	atomic_long_sub(atomic_long_read(&slice->pages), &pageqos_sliced_pages[slice->node]);
	pageqos_slice_free(slice);
}

void pageqos_slice_leave(struct pageqos_claim *claim)
{
	struct pageqos_slice *slice = claim->slice;
	unsigned long high = PAGE_COUNTER_MAX;
	struct pageqos_claim *other;

	list_del_rcu(&claim->slice_link);
	list_for_each_entry(other, &slice->claims, slice_link)
		high = min(high, other->high);
	WRITE_ONCE(slice->high, high);
	if (!list_empty(&slice->claims))
		return;

	hash_del_rcu(&slice->by_id);
	hash_del_rcu(&slice->by_directory);
	call_rcu(&slice->rcu, free_slice);
	nr_slices--;
	next_stamp();
}

void __pageqos_slice_grew(struct address_space *mapping, long pages)
{
	struct pageqos_slice *slice;
	long total;

	guard(rcu)();
	slice = pageqos_slice_by_id(pageqos_slice_id(mapping));
	if (!slice || !pages)
		return;
	atomic_long_add(pages, &pageqos_sliced_pages[slice->node]);
	total = atomic_long_add_return(pages, &slice->pages);
	if (total > (long)READ_ONCE(slice->peak_pages))
		WRITE_ONCE(slice->peak_pages, total);
	if (pages > 0 && total > (long)READ_ONCE(slice->high))
		pageqos_wake_evictor();
}

/* Under overlayfs this goes by the path that the user sees, and not by the layer's. */
static unsigned int id_above(struct file *file)
{
	struct dentry *dentry = file_user_path(file)->dentry;

	for (int depth = 0; depth < DEPTH_MAX && !IS_ROOT(dentry); depth++) {
		struct pageqos_slice *slice;
		struct inode *inode;

		dentry = READ_ONCE(dentry->d_parent);
		inode = d_inode_rcu(dentry);
		slice = inode ? slice_at(directory_of(inode)) : NULL;
		if (slice)
			return slice->id;
	}
	return 0;
}

/* A hard link, or a file of a lower layer, which each overlay shows under a path of its own. */
static bool has_several_paths(struct file *file)
{
	return file->f_mapping->host->i_nlink > 1 ||
	       ((file->f_mode & FMODE_BACKING) && __mnt_is_readonly(file->f_path.mnt));
}

void __pageqos_find_slice(struct file *file)
{
	struct address_space *mapping = file->f_mapping;
	unsigned int id = pageqos_slice_id(mapping);
	unsigned long flags;

	/* First, so that a slice which is made during the walk has it done again. */
	set_mask_bits(&mapping->flags, PAGEQOS_AS_STAMP,
		      FIELD_PREP(PAGEQOS_AS_STAMP, READ_ONCE(pageqos_slice_stamp)));
	/* Those two keep nrpages by other means. */
	if (!S_ISREG(mapping->host->i_mode) || shmem_mapping(mapping) || IS_DAX(mapping->host))
		return;

	guard(rcu)();
	if (id && has_several_paths(file) && pageqos_slice_by_id(id))
		return;
	id = id_above(file);
	if (id == pageqos_slice_id(mapping))
		return;

	xa_lock_irqsave(&mapping->i_pages, flags);
	pageqos_slice_grew(mapping, -(long)mapping->nrpages);
	set_mask_bits(&mapping->flags, PAGEQOS_AS_SLICE, FIELD_PREP(PAGEQOS_AS_SLICE, id));
	pageqos_slice_grew(mapping, mapping->nrpages);
	xa_unlock_irqrestore(&mapping->i_pages, flags);
}
