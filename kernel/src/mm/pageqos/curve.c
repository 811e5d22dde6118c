// SPDX-License-Identifier: GPL-2.0
/*
 * Miss-ratio curves: which pages are sampled, and how the samples reach their cgroup's stack. Each
 * CPU collects them in a batch of its own, so a hit leaves the stack's cache lines alone.
 */

#include <linux/pageqos/reads.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>
#include <trace/events/pageqos.h>

#include "curve.h"
#include "mechanism.h"

#define BATCH_KEYS BITS_PER_LONG

struct batch {
	/* Only a reader of the curve takes it from another CPU. */
	spinlock_t lock;
	unsigned int count;
	/* The runs that were read, whether or not the present shift samples them. */
	unsigned int runs;
	unsigned long drained_jiffies;
	/* A bit for each key. */
	unsigned long remember;
	u32 keys[BATCH_KEYS];
};

struct pageqos_curve {
	struct batch __percpu *batches;
	struct rcu_head rcu;
	/*
	 * Guards the stack, and nests inside a batch's. A task that reads a file only tries for it.
	 */
	spinlock_t lock ____cacheline_aligned;
	struct pageqos_stack stack;
};

/*
 * Each run of 2^PAGEQOS_SHIFT_MIN pages has one sample, and of two neighbours one goes on to the
 * next shift. So a range of a file has its exact share of samples, which a plain hash would not
 * give it.
 */
static u32 key_of(const struct inode *inode, pgoff_t run)
{
	/* By number, since the inode leaves memory with its last page. */
	u64 seed = pageqos_mix((u64)inode->i_sb->s_dev << 32 | inode->i_generation,
			       inode->i_ino * GOLDEN_RATIO_64) ^ inode->i_rdev;
	unsigned int shift = PAGEQOS_SHIFT_MIN;

	for (pgoff_t at = run; shift < PAGEQOS_KEY_SHIFT_MASK; at >>= 1, shift++)
		if ((pageqos_mix(seed + shift, at >> 1) ^ at) & 1)
			break;
	return (pageqos_mix(~seed, run) & ~PAGEQOS_KEY_SHIFT_MASK) | shift;
}

static bool is_sampled(struct pageqos_curve *curve, u32 key)
{
	return (key & PAGEQOS_KEY_SHIFT_MASK) >= READ_ONCE(curve->stack.shift);
}

/* Under both locks. */
static void drain(struct pageqos_group *group, struct pageqos_curve *curve, struct batch *batch)
{
	unsigned long held_pages = page_counter_read(&group->memcg->memory);

	for (unsigned int i = 0; i < batch->count; i++) {
		u64 distance;

		if (!is_sampled(curve, batch->keys[i]))
			continue;
		distance = pageqos_stack_read(&curve->stack, batch->keys[i],
					      test_bit(i, &batch->remember), held_pages);
		pageqos_count(group, PAGEQOS_SAMPLES, 1);
		trace_pageqos_sample(cgroup_id(group->memcg->css.cgroup), distance);
	}
	pageqos_stack_refine(&curve->stack, (u64)batch->runs << PAGEQOS_SHIFT_MIN);
	WRITE_ONCE(batch->runs, 0);
	batch->count = 0;
	batch->drained_jiffies = jiffies;
}

/* The reads of different CPUs are out of order by no more than a batch, or this long. */
#define BATCH_JIFFIES DIV_ROUND_UP(HZ, 100)

void pageqos_curve_sample(struct pageqos_group *group, struct file *file, pgoff_t run)
{
	/* Pairs with the exchange in start_curve(). */
	struct pageqos_curve *curve = smp_load_acquire(&group->curve);
	struct batch *batch = curve ? raw_cpu_ptr(curve->batches) : NULL;
	bool remember = !(READ_ONCE(file->f_mode) & FMODE_NOREUSE);
	u32 key = key_of(file->f_mapping->host, run);

	if (!batch || !spin_trylock(&batch->lock))
		return;
	WRITE_ONCE(batch->runs, batch->runs + 1);
	if (is_sampled(curve, key) && batch->count < BATCH_KEYS) {
		__assign_bit(batch->count, &batch->remember, remember);
		batch->keys[batch->count++] = key;
	}
	if ((batch->count == BATCH_KEYS || jiffies - batch->drained_jiffies >= BATCH_JIFFIES) &&
	    spin_trylock(&curve->lock)) {
		drain(group, curve, batch);
		spin_unlock(&curve->lock);
	}
	spin_unlock(&batch->lock);
}

static void drain_all(struct pageqos_group *group, struct pageqos_curve *curve)
{
	int cpu;

	for_each_possible_cpu(cpu) {
		struct batch *batch = per_cpu_ptr(curve->batches, cpu);

		if (!READ_ONCE(batch->runs))
			continue;
		spin_lock(&batch->lock);
		scoped_guard(spinlock, &curve->lock)
			drain(group, curve, batch);
		spin_unlock(&batch->lock);
	}
}

static int curve_show(struct seq_file *m, void *v)
{
	struct pageqos_group *group = pageqos_seq_group(m);
	/* Pairs with the exchange in start_curve(). */
	struct pageqos_curve *curve = smp_load_acquire(&group->curve);

	if (!curve)
		return 0;
	drain_all(group, curve);
	seq_printf(m, "read %llu\n", pageqos_sum(group, PAGEQOS_READ_PAGES) << PAGE_SHIFT);
	seq_printf(m, "first %llu\n", READ_ONCE(curve->stack.first_pages) << PAGE_SHIFT);
	for (unsigned int bin = 0; bin < PAGEQOS_BINS; bin++) {
		u64 pages = READ_ONCE(curve->stack.reread_pages[bin]);

		if (pages)
			seq_printf(m, "%llu %llu\n", pageqos_bin_pages(bin) << PAGE_SHIFT,
				   pages << PAGE_SHIFT);
	}
	return 0;
}

static void destroy(struct pageqos_curve *curve)
{
	if (curve)
		free_percpu(curve->batches);
	kvfree(curve);
}

/* It is charged to its cgroup, where it must not have anyone killed. The weight does without. */
#define CURVE_GFP (GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

static void start_curve(struct pageqos_group *group)
{
	struct pageqos_curve *curve;
	struct mem_cgroup *before;
	int cpu;

	if (READ_ONCE(group->curve))
		return;
	before = set_active_memcg(group->memcg);
	curve = kvzalloc(sizeof(*curve), CURVE_GFP);
	if (curve)
		curve->batches = alloc_percpu_gfp(struct batch, CURVE_GFP);
	set_active_memcg(before);
	if (!curve || !curve->batches) {
		destroy(curve);
		return;
	}
	for_each_possible_cpu(cpu)
		spin_lock_init(&per_cpu_ptr(curve->batches, cpu)->lock);
	spin_lock_init(&curve->lock);
	curve->stack.shift = PAGEQOS_SHIFT_MIN;
	if (cmpxchg(&group->curve, NULL, curve))
		destroy(curve);
}

static void destroy_after_readers(struct rcu_head *rcu)
{
	destroy(container_of(rcu, struct pageqos_curve, rcu));
}

/* Its cache can keep a removed cgroup for long. Its files are gone, so only samplers are left. */
static void stop_curve(struct pageqos_group *group)
{
	struct pageqos_curve *curve = xchg(&group->curve, NULL);

	if (curve)
		call_rcu(&curve->rcu, destroy_after_readers);
}

static struct attribute *attrs[] = {
	PAGEQOS_SWITCH_ATTR(miss_curve, pageqos_curve_key),
	PAGEQOS_EVENT_ATTR(miss_curve_samples, PAGEQOS_SAMPLES),
	NULL
};

static struct cftype files[] = {
	{
		.name = "pageqos.curve",
		.flags = CFTYPE_NOT_ON_ROOT,
		.seq_show = curve_show,
	},
	{ }
};

static struct pageqos_mechanism miss_curve = {
	.attrs = attrs,
	.files = files,
	.prepare = start_curve,
	.reset = stop_curve,
};
pageqos_mechanism_init(miss_curve);
