// SPDX-License-Identifier: GPL-2.0
/*
 * The entries of a cgroup's tracked folios: how they are found, what they cost, and how they reach
 * the queues. As with the LRU lists, each CPU collects changes in a batch, and takes the cache's
 * lock once for all of them.
 */

#include <linux/hash.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "policy-entries.h"

#define BATCH_ENTRIES 30

struct pageqos_entry_batch {
	/* Taken with interrupts off, outside the cache's lock. Other CPUs seldom want it. */
	spinlock_t lock;
	unsigned int count;
	struct pageqos_entry *entries[BATCH_ENTRIES];
};

static struct kmem_cache *entry_slab __ro_after_init;

static int __init make_entry_slab(void)
{
	entry_slab = KMEM_CACHE(pageqos_entry, SLAB_PANIC);
	return 0;
}
subsys_initcall(make_entry_slab);

static u32 hash_folio(const void *key, u32 length, u32 seed)
{
	return hash_64(*(const unsigned long *)key / sizeof(struct page) ^ seed, 32);
}

static const struct rhashtable_params params = {
	.head_offset = offsetof(struct pageqos_entry, hash),
	.key_offset = offsetof(struct pageqos_entry, folio),
	.key_len = sizeof(struct folio *),
	.hashfn = hash_folio,
	/* One more doubling would be more than kvmalloc() gives. It holds twice as many entries. */
	.max_size = 1U << 27,
	.automatic_shrinking = true,
};

struct pageqos_entry *pageqos_entry_find(struct pageqos_cache *cache, struct folio *folio)
{
	return rhashtable_lookup(&cache->table, &folio, params);
}

struct pageqos_entry *pageqos_entry_alloc(struct page *page, unsigned int order, gfp_t gfp)
{
	/* It is not worth an OOM kill or the reserves. */
	struct pageqos_entry *entry = kmem_cache_zalloc(entry_slab,
		(gfp & (__GFP_RECLAIM | __GFP_IO | __GFP_FS)) | __GFP_NORETRY | __GFP_NOWARN |
		__GFP_NOMEMALLOC);

	if (!entry)
		return NULL;
	INIT_LIST_HEAD(&entry->link);
	entry->folio = (struct folio *)page;
	entry->nid = page_to_nid(page);
	entry->order = order;
	entry->uses = 1;
	return entry;
}

bool pageqos_entry_add(struct pageqos_cache *cache, struct pageqos_entry *entry)
{
	if (!rhashtable_lookup_insert_fast(&cache->table, &entry->hash, params))
		return true;
	kmem_cache_free(entry_slab, entry);
	return false;
}

static void free_entry(struct pageqos_cache *cache, struct pageqos_entry *entry)
{
	pageqos_dequeue(cache, entry);
	kfree_rcu(entry, rcu);
}

/* Returns whether the caller has to put the entry into a batch, or to deal with it itself. */
static bool set_flag(struct pageqos_entry *entry, int flag)
{
	return !(atomic_fetch_or(flag | PAGEQOS_ENTRY_BATCHED, &entry->flags) &
		 (PAGEQOS_ENTRY_BATCHED | PAGEQOS_ENTRY_GONE));
}

void pageqos_entry_remove_locked(struct pageqos_cache *cache, struct pageqos_entry *entry)
{
	if (!rhashtable_remove_fast(&cache->table, &entry->hash, params) &&
	    set_flag(entry, PAGEQOS_ENTRY_GONE))
		free_entry(cache, entry);
	else
		pageqos_dequeue(cache, entry);
}

/*
 * A read through a mapping shows only in that reclaim leaves the folio alone. Any other folio that
 * cannot be freed moves up a queue, so that it does not block those that can.
 */
static void put_back(const struct pageqos_policy *policy, struct pageqos_cache *cache,
		     struct pageqos_entry *entry, bool is_mapped)
{
	unsigned int queue = entry->queue % PAGEQOS_SPENT;

	atomic_andnot(PAGEQOS_ENTRY_PICKED, &entry->flags);
	pageqos_policy_forget(policy, cache, pageqos_entry_shadow(entry),
			      pageqos_entry_pages(entry));
	if (is_mapped)
		WRITE_ONCE(entry->hits, READ_ONCE(entry->hits) != PAGEQOS_UNREAD);
	else
		queue = min(queue + 1, PAGEQOS_QUEUES - 1U);
	entry->uses = max_t(u8, entry->uses, 1);
	pageqos_enqueue(cache, entry, queue);
}

static void demote(struct pageqos_cache *cache, struct pageqos_entry *entry, int flags)
{
	if (flags & BIT(PAGEQOS_NOREUSE)) {
		entry->uses = 0;
		pageqos_requeue(cache, entry, PAGEQOS_SPENT);
	} else if ((flags & BIT(PAGEQOS_STREAMED)) && entry->queue) {
		entry->uses = 1;
		pageqos_requeue(cache, entry, 0);
	}
	if ((flags & BIT(PAGEQOS_GO_FIRST)) && READ_ONCE(entry->hits) <= 0) {
		pageqos_requeue(cache, entry, PAGEQOS_SPENT);
		entry->stamp -= PAGEQOS_SPENT_GRACE_PAGES;
		list_move(&entry->link, &cache->nodes[entry->nid].queues[PAGEQOS_SPENT]);
	}
}

/* The policy is NULL if it has gone since the entry was put into its batch. */
static void carry_out(const struct pageqos_policy *policy, struct pageqos_cache *cache,
		      struct pageqos_entry *entry)
{
	int flags = atomic_fetch_and(PAGEQOS_ENTRY_GONE | PAGEQOS_ENTRY_PICKED, &entry->flags);

	if (flags & PAGEQOS_ENTRY_GONE) {
		free_entry(cache, entry);
		return;
	}
	if (!policy) {
		pageqos_entry_remove_locked(cache, entry);
		return;
	}

	if ((flags & BIT(PAGEQOS_ADMIT)) && list_empty(&entry->link)) {
		cache->clock += pageqos_entry_pages(entry);
		pageqos_enqueue(cache, entry,
				policy->admit(cache, entry, pageqos_entry_shadow(entry)));
	} else if ((flags & PAGEQOS_ENTRY_PICKED) &&
		   (flags & (BIT(PAGEQOS_KEPT) | BIT(PAGEQOS_KEPT_MAPPED)))) {
		put_back(policy, cache, entry, flags & BIT(PAGEQOS_KEPT_MAPPED));
	}
	if (!list_empty(&entry->link))
		demote(cache, entry, flags);
}

/* An entry, and its part of a table that is between 30% and 75% full. */
#define ENTRY_BYTES ((long)(sizeof(struct pageqos_entry) + 2 * sizeof(void *)))

/*
 * The folios were charged with more than this and could reclaim, so it is forced. Charging each
 * entry by itself would fail in a cgroup at its limit, which is where a policy matters.
 */
static void charge(struct pageqos_cache *cache, long bytes)
{
	if (cache->objcg && bytes > 0)
		obj_cgroup_charge(cache->objcg, GFP_ATOMIC, bytes);
	else if (cache->objcg && bytes < 0)
		obj_cgroup_uncharge(cache->objcg, -bytes);
}

/* The cache itself, which a worker may make on the cgroup's behalf. */
static long fixed_bytes(struct pageqos_cache *cache)
{
	return struct_size(cache, nodes, nr_node_ids) +
	       num_possible_cpus() * sizeof(struct pageqos_entry_batch);
}

/* Under the batch's lock. */
static void drain(struct pageqos_cache *cache, struct pageqos_entry_batch *batch)
{
	unsigned int entries;
	long growth;

	scoped_guard(spinlock, &cache->lock) {
		/*
		 * Under the lock, so that the worker for a policy that has just gone misses none.
		 */
		const struct pageqos_policy *policy = pageqos_policy_of(cache->memcg);

		for (unsigned int i = 0; i < batch->count; i++)
			carry_out(policy, cache, batch->entries[i]);
		entries = atomic_read(&cache->table.nelems);
		growth = (long)entries - cache->charged_entries;
		cache->charged_entries = entries;
		charge(cache, growth * ENTRY_BYTES);
	}
	WRITE_ONCE(batch->count, 0);
}

static void add_to_batch(struct pageqos_cache *cache, struct pageqos_entry *entry)
{
	struct pageqos_entry_batch *batch = raw_cpu_ptr(cache->batches);
	/* A batch of those would keep much of a small cache out of its queues. */
	bool is_large = data_race(+entry->order);

	guard(spinlock_irqsave)(&batch->lock);
	batch->entries[batch->count] = entry;
	WRITE_ONCE(batch->count, batch->count + 1);
	if (batch->count == BATCH_ENTRIES || is_large)
		drain(cache, batch);
}

void pageqos_entry_request(struct pageqos_cache *cache, struct pageqos_entry *entry,
			   enum pageqos_request request)
{
	if (set_flag(entry, BIT(request)))
		add_to_batch(cache, entry);
}

void pageqos_entry_remove(struct pageqos_cache *cache, struct pageqos_entry *entry)
{
	if (!rhashtable_remove_fast(&cache->table, &entry->hash, params) &&
	    set_flag(entry, PAGEQOS_ENTRY_GONE))
		add_to_batch(cache, entry);
}

static void drain_batch(struct pageqos_cache *cache, struct pageqos_entry_batch *batch)
{
	guard(spinlock_irqsave)(&batch->lock);
	drain(cache, batch);
}

void pageqos_cache_drain(struct pageqos_cache *cache)
{
	drain_batch(cache, raw_cpu_ptr(cache->batches));
}

void pageqos_cache_drain_all(struct pageqos_cache *cache)
{
	int cpu;

	for_each_possible_cpu(cpu)
		if (READ_ONCE(per_cpu_ptr(cache->batches, cpu)->count))
			drain_batch(cache, per_cpu_ptr(cache->batches, cpu));
}

static void destroy(struct pageqos_cache *cache)
{
	rhashtable_destroy(&cache->table);
	charge(cache, -fixed_bytes(cache) - cache->charged_entries * ENTRY_BYTES);
	if (cache->objcg)
		obj_cgroup_put(cache->objcg);
	free_percpu(cache->batches);
	kfree(cache);
}

/* That of an ancestor if the cgroup has gone offline. NULL if kernel memory is not accounted. */
static struct obj_cgroup *get_objcg(struct mem_cgroup *memcg)
{
	guard(rcu)();
	for (; memcg; memcg = parent_mem_cgroup(memcg)) {
		struct obj_cgroup *objcg = rcu_dereference(memcg->objcg);

		if (objcg && obj_cgroup_tryget(objcg))
			return objcg;
	}
	return NULL;
}

int pageqos_cache_make(struct pageqos_group *group)
{
	struct pageqos_cache *cache;
	int cpu;

	if (READ_ONCE(group->cache))
		return 0;
	cache = kzalloc(struct_size(cache, nodes, nr_node_ids), GFP_KERNEL);
	if (!cache || rhashtable_init(&cache->table, &params)) {
		kfree(cache);
		return -ENOMEM;
	}
	cache->batches = alloc_percpu(struct pageqos_entry_batch);
	if (!cache->batches) {
		destroy(cache);
		return -ENOMEM;
	}

	cache->memcg = group->memcg;
	cache->objcg = get_objcg(group->memcg);
	charge(cache, fixed_bytes(cache));
	spin_lock_init(&cache->lock);
	for_each_possible_cpu(cpu)
		spin_lock_init(&per_cpu_ptr(cache->batches, cpu)->lock);
	for (int nid = 0; nid < nr_node_ids; nid++)
		for (int queue = 0; queue <= PAGEQOS_SPENT; queue++)
			INIT_LIST_HEAD(&cache->nodes[nid].queues[queue]);
	if (cmpxchg(&group->cache, NULL, cache))
		destroy(cache);
	return 0;
}

/* The cgroup has no folio left, so each entry that remains is gone and in a batch. */
void pageqos_cache_free(struct pageqos_group *group)
{
	struct pageqos_cache *cache = group->cache;

	if (!cache)
		return;
	pageqos_cache_drain_all(cache);
	WARN_ON_ONCE(atomic_read(&cache->table.nelems));
	destroy(cache);
}
