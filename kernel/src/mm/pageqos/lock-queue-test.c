// SPDX-License-Identifier: GPL-2.0
/*
 * KUnit tests of the weighted lock queue.
 */

#include <kunit/test.h>
#include <linux/delay.h>
#include <linux/kthread.h>
#include <linux/prandom.h>

#include "lock-queue.h"

#define AGING 100
#define WAITERS 8

/* Queues the weights behind a head, and expects them to be served in that order of indexes. */
static void expect_order(struct kunit *test, const int *weights, const int *order, int count)
{
	struct pageqos_waiter waiters[WAITERS] = {}, start = {}, *tail = NULL, *head = &start;

	KUNIT_ASSERT_TRUE(test, pageqos_queue_join(&tail, head));
	for (int i = 0; i < count; i++) {
		waiters[i].weight = weights[i];
		KUNIT_ASSERT_FALSE(test, pageqos_queue_join(&tail, &waiters[i]));
	}
	for (int i = 0; i < count; i++) {
		head = pageqos_queue_leave(&tail, head, AGING);
		KUNIT_ASSERT_PTR_EQ(test, head, &waiters[order[i]]);
		KUNIT_EXPECT_EQ(test, head->passed_over, i);
	}
	KUNIT_EXPECT_NULL(test, pageqos_queue_leave(&tail, head, AGING));
	KUNIT_EXPECT_NULL(test, tail);
}

static void heaviest_goes_next(struct kunit *test)
{
	expect_order(test, (int[]){ 200, 800, 100, 400 }, (int[]){ 1, 3, 0, 2 }, 4);
}

static void the_tail_can_be_the_heaviest(struct kunit *test)
{
	expect_order(test, (int[]){ 100, 200, 400, 800 }, (int[]){ 3, 2, 1, 0 }, 4);
}

static void equals_keep_their_order(struct kunit *test)
{
	expect_order(test, (int[]){ 100, 500, 100, 500 }, (int[]){ 1, 3, 0, 2 }, 4);
}

static unsigned int most_passes(unsigned int weight, unsigned int heaviest, unsigned int waiters)
{
	return DIV_ROUND_UP(heaviest - weight, AGING) + waiters;
}

/* Whoever is served joins again at once, with a new weight of which most are heavy. */
static void nobody_waits_beyond_the_bound(struct kunit *test)
{
	struct pageqos_waiter waiters[WAITERS] = {}, *tail = NULL, *head = waiters;
	unsigned int weights[WAITERS] = {}, longest = 0;
	struct rnd_state random;

	prandom_seed_state(&random, 1);
	for (int i = 0; i < WAITERS; i++)
		pageqos_queue_join(&tail, &waiters[i]);
	for (int turn = 0; turn < 20000; turn++) {
		struct pageqos_waiter *served = head;
		unsigned int *weight = &weights[served - waiters];

		KUNIT_ASSERT_LE(test, served->passed_over, most_passes(*weight, 2000, WAITERS));
		longest = max(longest, served->passed_over);
		head = pageqos_queue_leave(&tail, served, AGING);
		KUNIT_ASSERT_NOT_NULL(test, head);

		*weight = turn % 50 ? 2000 : 1 + prandom_u32_state(&random) % 2000;
		*served = (struct pageqos_waiter){ .weight = *weight };
		pageqos_queue_join(&tail, served);
	}
	KUNIT_EXPECT_GT(test, longest, 2 * WAITERS);
}

struct torture {
	struct pageqos_waiter *tail;
	/* Guards inside and turns. */
	spinlock_t lock;
	bool inside;
	unsigned long turns;
};

struct torturer {
	struct torture *torture;
	struct task_struct *task;
	unsigned int weight;
	unsigned long turns;
	unsigned long intrusions;
	unsigned int longest;
};

static int torture_lock(void *data)
{
	struct torturer *self = data;
	struct torture *torture = self->torture;

	while (!kthread_should_stop()) {
		unsigned int passed_over = 0;

		/* Some turns go round the queue, as the frees of pages do. */
		local_irq_disable();
		if (++self->turns % 16)
			passed_over = pageqos_queue_lock(&torture->tail, &torture->lock,
							 self->weight, AGING);
		else
			spin_lock(&torture->lock);

		self->intrusions += READ_ONCE(torture->inside);
		WRITE_ONCE(torture->inside, true);
		udelay(self->turns % 8);
		torture->turns++;
		WRITE_ONCE(torture->inside, false);
		spin_unlock_irq(&torture->lock);

		self->longest = max(self->longest, passed_over);
		cond_resched();
	}
	return 0;
}

static void torture_from_every_cpu(struct kunit *test)
{
	struct torturer *all = kunit_kcalloc(test, nr_cpu_ids, sizeof(*all), GFP_KERNEL);
	unsigned int heaviest = 100 * nr_cpu_ids, cpu;
	struct torture torture = {};
	unsigned long turns = 0;

	KUNIT_ASSERT_NOT_NULL(test, all);
	spin_lock_init(&torture.lock);
	for_each_online_cpu(cpu) {
		all[cpu] = (struct torturer){ .torture = &torture, .weight = 100 * (cpu + 1) };
		all[cpu].task = kthread_run_on_cpu(torture_lock, &all[cpu], cpu, "pageqos-test/%u");
	}
	ssleep(5);

	for (cpu = 0; cpu < nr_cpu_ids; cpu++) {
		struct torturer *one = &all[cpu];

		if (IS_ERR_OR_NULL(one->task))
			continue;
		kthread_stop(one->task);
		turns += one->turns;
		kunit_info(test, "weight %u: %lu turns, passed over %u times at most\n",
			   one->weight, one->turns, one->longest);
		KUNIT_EXPECT_GT(test, one->turns, 0);
		KUNIT_EXPECT_EQ(test, one->intrusions, 0);
		KUNIT_EXPECT_LE(test, one->longest, most_passes(one->weight, heaviest, nr_cpu_ids));
	}
	KUNIT_EXPECT_GT(test, turns, 0);
	KUNIT_EXPECT_EQ(test, torture.turns, turns);
	KUNIT_EXPECT_NULL(test, torture.tail);
}

static struct kunit_case pageqos_queue_cases[] = {
	KUNIT_CASE(heaviest_goes_next),
	KUNIT_CASE(the_tail_can_be_the_heaviest),
	KUNIT_CASE(equals_keep_their_order),
	KUNIT_CASE(nobody_waits_beyond_the_bound),
	KUNIT_CASE_SLOW(torture_from_every_cpu),
	{ }
};

static struct kunit_suite pageqos_queue_suite = {
	.name = "pageqos-queue",
	.test_cases = pageqos_queue_cases,
};

kunit_test_suite(pageqos_queue_suite);
