// SPDX-License-Identifier: GPL-2.0
/*
 * Keeps a thread on the CPUs of the node whose slices it uses.
 *
 * Nothing is saved in order to undo that. The scheduler keeps what sched_setaffinity() asked for,
 * and applies it to any mask that the kernel sets. So a thread's own affinity can change while it
 * is pinned, and so can its cpuset.
 */

#include <linux/cpuset.h>
#include <linux/sched/isolation.h>
#include <linux/sched/rt.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <trace/events/pageqos.h>

#include "counters.h"
#include "slice.h"
#include "slice-affinity.h"

struct pin {
	/* Counted. */
	struct task_struct *task;
	/* Before it was pinned it had none of the CPUs that isolcpus= names. */
	bool avoids_isolated;

	/*
	 * Bit 0 guards the rest. It is only ever tried for, since a holder may be throttled by its
	 * cgroup; who fails tries again later. The releaser keeps it when it frees the pin.
	 */
	unsigned long busy;
	/* NUMA_NO_NODE once released. It stays a while, to space moves and for a racing fork. */
	int node;
	unsigned int slice_id;
	/* It follows another thread's I/O. */
	bool is_pulled;
	unsigned long moved_jiffies, renewed_jiffies;
	struct rcu_head rcu;
};

/* Between two moves of one thread, which so makes fewer than two a second. */
#define MOVE_GAP_JIFFIES (HZ * 3 / 5)

static DEFINE_XARRAY(pins);

static void release_stale(struct work_struct *work);
static DECLARE_DELAYED_WORK(releaser, release_stale);

/*
 * Not the pid, which changes in an exec and is reused. A task can be smaller than its type, by the
 * unused end of its last member.
 */
static unsigned long index_of(struct task_struct *task)
{
	return (unsigned long)task / offsetof(struct task_struct, thread);
}

static void put_pin(struct pin *pin)
{
	clear_bit_unlock(0, &pin->busy);
}

static bool is_within(struct task_struct *task, const struct cpumask *mask)
{
	/* If its mask changes meanwhile, the next count of votes corrects the answer. */
	return data_race(cpumask_subset(&task->cpus_mask, mask));
}

/* Returns the task's pin with its bit held, or NULL. */
static struct pin *get_pin(struct task_struct *task)
{
	struct pin *pin;

	scoped_guard(rcu) {
		pin = xa_load(&pins, index_of(task));
		if (pin)
			return test_and_set_bit_lock(0, &pin->busy) ? NULL : pin;
	}

	pin = kzalloc(sizeof(*pin), GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN);
	if (!pin)
		return NULL;
	pin->task = task;
	pin->avoids_isolated = is_within(task, housekeeping_cpumask(HK_TYPE_DOMAIN));
	pin->busy = BIT(0);
	pin->node = NUMA_NO_NODE;
	pin->renewed_jiffies = jiffies;
	pin->moved_jiffies = jiffies - MOVE_GAP_JIFFIES;
	if (xa_insert(&pins, index_of(task), pin, GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN)) {
		kfree(pin);
		return NULL;
	}
	get_task_struct(task);
	queue_delayed_work(system_unbound_wq, &releaser, PAGEQOS_VOTE_JIFFIES);
	return pin;
}

/* Restricts @mask to @other, unless nothing would be left. */
static bool restrict_mask(struct cpumask *mask, const struct cpumask *other)
{
	return cpumask_intersects(mask, other) && cpumask_and(mask, mask, other);
}

/* The CPUs that the task would have without a pin, on @node if that is one. */
static bool find_cpus(struct task_struct *task, bool avoids_isolated, int node,
		      struct cpumask *mask)
{
	cpuset_cpus_allowed(task, mask);
	scoped_guard(raw_spinlock_irqsave, &task->pi_lock) {
		if (task->user_cpus_ptr)
			restrict_mask(mask, task->user_cpus_ptr);
		else if (avoids_isolated)
			restrict_mask(mask, housekeeping_cpumask(HK_TYPE_DOMAIN));
	}
	return node == NUMA_NO_NODE || restrict_mask(mask, cpumask_of_node(node));
}

/* Its cpuset or its own affinity may change meanwhile, so this goes on until the answer holds. */
static bool set_cpus(struct task_struct *task, bool avoids_isolated, int node)
{
	struct cpumask *mask __free(kfree) = kcalloc(2, sizeof(*mask), GFP_KERNEL | __GFP_NOFAIL);
	bool is_on_node;

	if (!find_cpus(task, avoids_isolated, node, &mask[1]))
		return false;
	do {
		cpumask_copy(&mask[0], &mask[1]);
		set_cpus_allowed_ptr(task, &mask[0]);
		is_on_node = find_cpus(task, avoids_isolated, node, &mask[1]);
	} while (!cpumask_equal(&mask[0], &mask[1]));
	return is_on_node;
}

static void count_migration(unsigned int slice_id)
{
	struct pageqos_slice *slice;

	guard(rcu)();
	slice = pageqos_slice_by_id(slice_id);
	if (slice)
		atomic_long_inc(&slice->migrations);
	this_cpu_inc(pageqos_events[PAGEQOS_MIGRATIONS]);
}

static void renew_pin(struct pin *pin, int node, unsigned int slice_id, bool is_pulled)
{
	struct task_struct *task = pin->task;
	/* Asking its cpuset would take a lock that the whole machine shares. */
	bool may_go = data_race(cpumask_intersects(&task->cpus_mask, cpumask_of_node(node)));

	if (pin->node == NUMA_NO_NODE && !may_go)
		return;
	if (node != pin->node || !is_within(task, cpumask_of_node(node))) {
		bool is_away = cpu_to_node(task_cpu(task)) != node;

		if (jiffies - pin->moved_jiffies < MOVE_GAP_JIFFIES)
			return;
		pin->moved_jiffies = jiffies;
		if (!set_cpus(task, pin->avoids_isolated, node))
			return;
		pin->node = node;
		if (is_away)
			count_migration(slice_id);
		trace_pageqos_pin(task->pid, node, is_pulled);
	}
	pin->slice_id = slice_id;
	pin->is_pulled = is_pulled;
	pin->renewed_jiffies = jiffies;
}

/*
 * Whoever gave a thread a real-time policy has planned for its CPUs. io_uring binds its threads
 * without telling the scheduler that the user asked for it.
 */
static bool may_pin(struct task_struct *task)
{
	/* The task changes its other flags without a lock. */
	return !(data_race(task->flags) & (PF_NO_SETAFFINITY | PF_EXITING | PF_IO_WORKER)) &&
	       !rt_or_dl_task_policy(task);
}

/* A thread with I/O of its own stays with that, and one that another helper pulls stays there. */
static void pull(struct task_struct *task, int node, unsigned int slice_id)
{
	struct pin *pin = get_pin(task);

	if (!pin)
		return;
	if (pin->node == NUMA_NO_NODE || (pin->is_pulled && pin->node == node))
		renew_pin(pin, node, slice_id, true);
	put_pin(pin);
}

/* A helper renews the pins of this many threads of its process, which bounds its delay. */
#define PULL_THREADS_MAX 256

static void pull_siblings(int node, unsigned int slice_id)
{
	struct task_struct **tasks __free(kfree) =
		kmalloc_array(PULL_THREADS_MAX, sizeof(*tasks), GFP_KERNEL | __GFP_NORETRY);
	struct task_struct *task;
	unsigned int count = 0;

	if (!tasks)
		return;
	scoped_guard(rcu) {
		for_each_thread(current, task) {
			if (task != current && may_pin(task))
				tasks[count++] = get_task_struct(task);
			if (count == PULL_THREADS_MAX)
				break;
		}
	}
	while (count--) {
		pull(tasks[count], node, slice_id);
		put_task_struct(tasks[count]);
	}
}

/* A helper pulls this often, which is several times before a pin would expire. */
#define PULL_JIFFIES (HZ / 2)

/* A pinned thread moves only for a node that has two thirds of its bytes. */
void pageqos_follow_slices(struct pageqos_task *task)
{
	struct pin *pin = may_pin(current) ? get_pin(current) : NULL;
	struct pageqos_votes *votes = &task->votes;
	bool is_there = false;

	if (pin) {
		if (pin->node == NUMA_NO_NODE || votes->lead_bytes * 3 >= votes->bytes)
			renew_pin(pin, votes->node, votes->slice_id, false);
		else if (votes->used_pinned)
			renew_pin(pin, pin->node, pin->slice_id, false);
		votes->pinned_node = pin->node;
		is_there = pin->node == votes->node;
		put_pin(pin);
	}
	if (is_there && votes->pulls && jiffies - votes->pulled_jiffies >= PULL_JIFFIES) {
		votes->pulled_jiffies = jiffies;
		pull_siblings(votes->node, votes->slice_id);
	}

	votes->is_due = false;
	pageqos_forget_votes(votes);
	votes->counted_jiffies = jiffies;
}

static bool has_slice(const struct pin *pin)
{
	guard(rcu)();
	return pageqos_slice_by_id(pin->slice_id);
}

/* A pin that is not renewed for this long is given up. A short pause in I/O moves no thread. */
#define PIN_EXPIRY_JIFFIES (2 * HZ)

/* Returns whether the pin can go. */
static bool release_if_stale(struct pin *pin)
{
	bool has_expired = jiffies - pin->renewed_jiffies > PIN_EXPIRY_JIFFIES;

	/* One that is only just exiting is seen the next time. */
	if (data_race(pin->task->flags) & PF_EXITING)
		return true;
	if (pin->node == NUMA_NO_NODE)
		return has_expired;
	if ((has_expired || !has_slice(pin)) &&
	    set_cpus(pin->task, pin->avoids_isolated, NUMA_NO_NODE)) {
		pin->node = NUMA_NO_NODE;
		pin->renewed_jiffies = jiffies;
		trace_pageqos_pin(pin->task->pid, NUMA_NO_NODE, false);
	}
	return false;
}

static void release_stale(struct work_struct *work)
{
	unsigned long index;
	struct pin *pin;

	xa_for_each(&pins, index, pin) {
		cond_resched();
		if (test_and_set_bit_lock(0, &pin->busy))
			continue;
		if (!release_if_stale(pin)) {
			put_pin(pin);
			continue;
		}
		xa_erase(&pins, index);
		put_task_struct(pin->task);
		kfree_rcu(pin, rcu);
	}
	if (!xa_empty(&pins))
		queue_delayed_work(system_unbound_wq, &releaser, PAGEQOS_VOTE_JIFFIES);
}

static bool is_pinned(struct task_struct *task, bool *avoids_isolated)
{
	struct pin *pin;

	guard(rcu)();
	pin = xa_load(&pins, index_of(task));
	*avoids_isolated = pin && pin->avoids_isolated;
	return pin;
}

/* A child would inherit the narrow mask, with no pin to give it back. */
void pageqos_task_fork(struct task_struct *child)
{
	bool avoids_isolated;

	if (is_pinned(current, &avoids_isolated))
		set_cpus(child, avoids_isolated, NUMA_NO_NODE);
}

/* A program that saves and restores its affinity, or sizes a pool by it, must not see the pin. */
void pageqos_own_affinity(struct task_struct *task, struct cpumask *mask)
{
	bool avoids_isolated;

	if (!same_thread_group(task, current) || !is_pinned(task, &avoids_isolated))
		return;
	find_cpus(task, avoids_isolated, NUMA_NO_NODE, mask);
	cpumask_and(mask, mask, cpu_active_mask);
}
