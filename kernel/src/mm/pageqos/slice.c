// SPDX-License-Identifier: GPL-2.0
/*
 * The table of slices, and of the claims that keep them.
 */

#include <linux/slab.h>

#include "slice.h"

DEFINE_STATIC_KEY_TRUE(pageqos_slices_key);
unsigned int pageqos_slice_stamp __read_mostly;

DEFINE_MUTEX(pageqos_slices_lock);
DEFINE_HASHTABLE(pageqos_slices_by_id, PAGEQOS_SLICE_HASH_BITS);
static DEFINE_HASHTABLE(by_directory, PAGEQOS_SLICE_HASH_BITS);
static unsigned int nr_slices, last_id, last_stamp;

struct pageqos_node_slices pageqos_node_slices[MAX_NUMNODES];

static void renew_stamp(struct work_struct *work);
static DECLARE_DELAYED_WORK(stamp_work, renew_stamp);

/* A file in use walks up its path this often, so a rename takes effect within that time. */
#define STAMP_JIFFIES (HZ / 4)

static void next_stamp(void)
{
	last_stamp = last_stamp % FIELD_MAX(PAGEQOS_AS_STAMP) + 1;
	WRITE_ONCE(pageqos_slice_stamp, nr_slices ? last_stamp : 0);
	if (nr_slices)
		queue_delayed_work(system_unbound_wq, &stamp_work, STAMP_JIFFIES);
}

static void renew_stamp(struct work_struct *work)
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

struct pageqos_slice *pageqos_slice_at(const struct inode *directory)
{
	return slice_at(directory_of(directory));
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
	return 0;
}

static void free_slice(struct rcu_head *rcu)
{
	struct pageqos_slice *slice = container_of(rcu, struct pageqos_slice, rcu);

	atomic_long_sub(atomic_long_read(&slice->pages), &pageqos_node_slices[slice->node].pages);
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
