// SPDX-License-Identifier: GPL-2.0
/*
 * Which slice a file is in, and how much cache each slice holds. A file is in the innermost slice
 * above it, within its file system. That is looked up again whenever the stamp has changed, so a
 * new file, a rename and a new slice need no hook of their own.
 */

#include <linux/mount.h>
#include <linux/shmem_fs.h>

#include "slice.h"
#include "slice-watermark.h"

void __pageqos_slice_grew(struct address_space *mapping, long pages)
{
	struct pageqos_slice *slice;
	long total;

	guard(rcu)();
	slice = pageqos_slice_by_id(pageqos_slice_id(mapping));
	if (!slice || !pages)
		return;
	atomic_long_add(pages, &pageqos_node_slices[slice->node].pages);
	total = atomic_long_add_return(pages, &slice->pages);
	if (total > (long)READ_ONCE(slice->peak_pages))
		WRITE_ONCE(slice->peak_pages, total);
	if (pages > 0 && total > (long)READ_ONCE(slice->high))
		pageqos_wake_evictors(slice);
}

/* In directories. Renames can lead a walk without locks round in a circle. */
#define DEPTH_MAX 256

/* Under overlayfs this goes by the path that the user sees, and not by the layer's. */
static unsigned int id_above(struct file *file)
{
	struct dentry *dentry = file_user_path(file)->dentry;

	/* A rename meanwhile gives the old slice or the new one, until the next stamp. */
	for (int depth = 0; depth < DEPTH_MAX && !data_race(IS_ROOT(dentry)); depth++) {
		struct pageqos_slice *slice;
		struct inode *inode;

		dentry = READ_ONCE(dentry->d_parent);
		inode = d_inode_rcu(dentry);
		slice = inode ? pageqos_slice_at(inode) : NULL;
		if (slice)
			return slice->id;
	}
	return 0;
}

/* A hard link, or a file of a lower layer, which each overlay shows under a path of its own. */
static bool has_several_paths(struct file *file)
{
	return READ_ONCE(file->f_mapping->host->i_nlink) > 1 ||
	       ((READ_ONCE(file->f_mode) & FMODE_BACKING) && __mnt_is_readonly(file->f_path.mnt));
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
