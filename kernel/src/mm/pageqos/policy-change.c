// SPDX-License-Identifier: GPL-2.0
/*
 * Sets a cgroup's policy. When it gains one or loses it, a worker starts or stops tracking the
 * folios that it already has.
 */

#include <linux/mm.h>
#include <linux/mm_inline.h>
#include <linux/pagemap.h>
#include <linux/pageqos/policy.h>
#include <linux/swap.h>

#include "lru-walk.h"
#include "mechanism.h"
#include "policy-car.h"
#include "policy-entries.h"
#include "policy-fifo.h"
#include "policy-folios.h"
#include "policy-mq.h"

DEFINE_STATIC_KEY_TRUE(pageqos_policy_key);

/* Entries under one hold of the lock, which is with interrupts off. */
#define UNTRACK_BATCH 256

/* Returns whether there may be more. */
static bool untrack_some(struct pageqos_cache *cache)
{
	struct pageqos_entry *entry;

	guard(spinlock_irq)(&cache->lock);
	for (int i = 0; i < UNTRACK_BATCH; i++) {
		entry = pageqos_oldest(cache, NUMA_NO_NODE, 0, PAGEQOS_SPENT);
		if (!entry || pageqos_policy_of(cache->memcg))
			return false;
		pageqos_entry_remove_locked(cache, entry);
	}
	return true;
}

static void untrack_all(struct pageqos_cache *cache)
{
	bool has_more;

	do {
		has_more = untrack_some(cache);
		/* This gives back what was charged for them. */
		pageqos_cache_drain(cache);
		cond_resched();
	} while (has_more);
	pageqos_cache_drain_all(cache);
}

static void track_cached(struct folio *folio)
{
	bool was_hit = folio_test_workingset(folio) ||
		       (folio_test_active(folio) && !lru_gen_enabled());

	/* Its mapping may change until it is locked, so it is checked again then. */
	if (data_race(folio_test_anon(folio)) || !folio_trylock(folio))
		return;
	if (folio->mapping && folio_is_file_lru(folio))
		pageqos_track(folio, (struct pageqos_shadow){}, was_hit, GFP_NOIO);
	folio_unlock(folio);
}

/* A walk can miss folios that reclaim is moving. */
#define WALKS_MAX 3

static void track_all(struct pageqos_cache *cache)
{
	struct pageqos_lru_walk walk;
	struct folio_batch batch;
	int walks = 0;

	folio_batch_init(&batch);
	do {
		pageqos_lru_walk_start(&walk, cache->memcg, first_online_node);
		while (pageqos_lru_walk_next(&walk, &batch))
			for (unsigned int i = 0; i < folio_batch_count(&batch); i++)
				track_cached(batch.folios[i]);
		pageqos_cache_drain_all(cache);
	} while (++walks < WALKS_MAX && pageqos_has_many_untracked(cache));
}

/* Has the folios of each cgroup in the subtree tracked if that has a policy, and else no longer. */
static void apply_policy(struct work_struct *work)
{
	struct pageqos_group *group = container_of(work, struct pageqos_group, policy_work);
	struct mem_cgroup *memcg = NULL;

	if (pageqos_policy_of(group->memcg) && page_counter_read(&group->memcg->memory))
		lru_add_drain_all();
	while ((memcg = mem_cgroup_iter(group->memcg, memcg, NULL))) {
		bool may_have_folios = mem_cgroup_online(memcg) || pageqos_file_pages(memcg);

		if (!pageqos_policy_of(memcg) && pageqos_cache_of(memcg))
			untrack_all(pageqos_cache_of(memcg));
		else if (pageqos_policy_of(memcg) && may_have_folios &&
			 !pageqos_cache_make(memcg->pageqos))
			track_all(pageqos_cache_of(memcg));
	}
	css_put(&group->memcg->css);
}

/* From one policy to another, the queues are kept. */
static void set_policy(struct pageqos_group *group, const struct pageqos_policy *policy)
{
	if (policy)
		WRITE_ONCE(pageqos_is_tracking, true);
	if (!xchg(&group->policy, policy) == !policy)
		return;
	css_get(&group->memcg->css);
	if (!queue_work(system_unbound_wq, &group->policy_work))
		css_put(&group->memcg->css);
}

static int policy_show(struct seq_file *m, void *v)
{
	const struct pageqos_policy *policy = READ_ONCE(pageqos_seq_group(m)->policy);

	seq_printf(m, "%s\n", policy ? policy->name : "lru");
	return 0;
}

static ssize_t policy_write(struct kernfs_open_file *of, char *buf, size_t nbytes, loff_t off)
{
	static const struct pageqos_policy *const policies[] = { NULL, &pageqos_car, &pageqos_fifo,
								 &pageqos_mq };
	const char *names[ARRAY_SIZE(policies)];
	int index;

	for (index = 0; index < ARRAY_SIZE(policies); index++)
		names[index] = policies[index] ? policies[index]->name : "lru";
	index = pageqos_parse_name(of, buf, names, ARRAY_SIZE(names));
	if (index < 0)
		return index;
	if (policies[index] && pageqos_cache_make(pageqos_of_group(of)))
		return -ENOMEM;
	set_policy(pageqos_of_group(of), policies[index]);
	return nbytes;
}

static void init_policy(struct pageqos_group *group)
{
	INIT_WORK(&group->policy_work, apply_policy);
}

/* Without memory for a cache, the cgroup has the LRU. */
static void inherit_policy(struct pageqos_group *group)
{
	/* Either this sees the policy, or that one's worker sees this cgroup. */
	smp_mb();
	if (pageqos_policy_of(group->memcg))
		pageqos_cache_make(group);
}

static void reset_policy(struct pageqos_group *group)
{
	set_policy(group, NULL);
}

static struct attribute *attrs[] = {
	PAGEQOS_SWITCH_ATTR(eviction_policy, pageqos_policy_key),
	PAGEQOS_EVENT_ATTR(eviction_policy_victim_pages, PAGEQOS_VICTIMS),
	NULL
};

static struct cftype files[] = {
	{
		.name = "pageqos.policy",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = policy_show,
		.write = policy_write,
	},
	{ }
};

static struct pageqos_mechanism eviction_policy = {
	.attrs = attrs,
	.files = files,
	.init = init_policy,
	.online = inherit_policy,
	.reset = reset_policy,
	.free = pageqos_cache_free,
};
pageqos_mechanism_init(eviction_policy);
