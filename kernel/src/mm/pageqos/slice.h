/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _MM_PAGEQOS_SLICE_H
#define _MM_PAGEQOS_SLICE_H

#include <linux/hashtable.h>
#include <linux/memcontrol.h>
#include <linux/pageqos/slice.h>
#include <linux/workqueue.h>

/* By number: a slice holds no reference, and whoever claims one keeps the directory open. */
struct pageqos_directory {
	struct super_block *sb;
	unsigned long ino;
	u32 generation;
};

/* What the tasks of its claims have moved. */
struct pageqos_slice_bytes {
	u64 local, remote;
};

/* It lasts as long as it has a claim. Lookups run under RCU. */
struct pageqos_slice {
	struct hlist_node by_id;
	unsigned int id;
	int node;
	struct pageqos_slice_bytes __percpu *bytes;
	struct list_head claims;
	/* The lowest of its claims'. */
	unsigned long high;

	struct hlist_node by_directory;
	struct pageqos_directory directory;
	struct rcu_head rcu;

	/* In the files that have been found to be in it, on whatever node. */
	atomic_long_t pages ____cacheline_aligned;
	unsigned long peak_pages;
	atomic_long_t spilled_pages, evicted_pages, migrations;
};

/* What one cgroup asks of a slice. That never changes, and goes with the open file that made it. */
struct pageqos_claim {
	struct list_head slice_link;
	struct pageqos_slice *slice;
	/* Counted. */
	struct mem_cgroup *memcg;
	int cpu_node;
	bool pulls;
	/* In pages. */
	unsigned long low, high;

	struct list_head link;
	const void *owner;
	unsigned int tag;
	struct rcu_head rcu;

	/* slice-watermark.c */
	struct {
		struct delayed_work work;
		bool must_stop;
		/* The present run has nothing more to do. */
		bool is_over;
		/* Runs in a row that found next to nothing. */
		unsigned int failures;
		/* When it may look among the removed cgroups again. */
		u64 removed_jiffies;
	} evictor ____cacheline_aligned;
};

/* Guards the tables of slices, and the lists of claims. */
extern struct mutex pageqos_slices_lock;

/* The pages of all the slices that are tied to each node. */
struct pageqos_node_slices {
	atomic_long_t pages;
} ____cacheline_aligned;

extern struct pageqos_node_slices pageqos_node_slices[MAX_NUMNODES];

/* Every I/O on a slice looks it up, so the chains stay short with a thousand slices. */
#define PAGEQOS_SLICE_HASH_BITS 10
extern DECLARE_HASHTABLE(pageqos_slices_by_id, PAGEQOS_SLICE_HASH_BITS);

/* Under RCU. A mapping keeps the id of a slice that has gone, for which this returns NULL. */
static inline struct pageqos_slice *pageqos_slice_by_id(unsigned int id)
{
	struct pageqos_slice *slice;

	hash_for_each_possible_rcu(pageqos_slices_by_id, slice, by_id, id)
		if (slice->id == id)
			return slice;
	return NULL;
}

/* Under RCU. Returns NULL if the directory is not the top of a slice. */
struct pageqos_slice *pageqos_slice_at(const struct inode *directory);

/* Apart from the lock, which the removal of a cgroup waits for. Returns NULL without memory. */
struct pageqos_slice *pageqos_slice_alloc(const struct inode *directory, int node);
void pageqos_slice_free(struct pageqos_slice *slice);

/*
 * These two run under the lock. The first takes *@fresh if its directory is no slice yet, and
 * returns -EBUSY if that is tied to another node.
 */
int pageqos_slice_join(struct pageqos_claim *claim, struct pageqos_slice **fresh);
void pageqos_slice_leave(struct pageqos_claim *claim);

#endif /* _MM_PAGEQOS_SLICE_H */
