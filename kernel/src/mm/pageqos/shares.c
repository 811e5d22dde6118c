// SPDX-License-Identifier: GPL-2.0
/*
 * Each backlogged flow's share of a disk's time. The earlier of these rules comes first:
 *
 * - A flow that wants less than its weight's share has all of that on offer.
 * - One that wants more gets at least its weight's share, or an equal share if that is smaller.
 * - Above those floors, the bytes that applications move follow their weights. So a flow claims its
 *   weight times the disk time that one of those bytes takes, which is the less the more it hits.
 *
 * A strict flow is charged for its application's bytes themselves, so its share is its weight.
 */

#include <linux/math64.h>
#include <linux/rculist.h>

#include "counters.h"
#include "shares.h"

/* Each look sums the cgroup's counters over all CPUs. Its figures are smoothed over about 0.5 s. */
#define LOOK_NS (125 * NSEC_PER_MSEC)
#define LOOKS 4

/* Parts of the disk's time, and ratios, have this many bits below the point. */
#define PART_SHIFT 16
#define WHOLE BIT(PART_SHIFT)

struct totals {
	u64 weight;
	u64 cost;
	unsigned int flows;
};

/* Returns the growth of a total. One that has lost a flow's part has none. */
static u64 advance(u64 *seen, u64 total)
{
	s64 growth = total - *seen;

	*seen = total;
	return max(growth, 0LL);
}

/* The cache does not say which disk it stands in for, so a cgroup has one ratio of hits for all. */
static void observe(struct pageqos_flow *flow)
{
	struct pageqos_flow_use *use = &flow->use;
	u64 fetched = 0, dirtied = 0, moved, bytes;
	bool is_first = !use->seen_cost;
	struct pageqos_flow *other;

	list_for_each_entry_rcu(other, &flow->group->flows, group_link) {
		fetched += atomic64_read(&other->fetched_bytes);
		dirtied += atomic64_read(&other->dirtied_bytes);
	}
	moved = advance(&use->seen_group_hits, pageqos_sum(flow->group, PAGEQOS_HIT_BYTES) +
					       pageqos_sum(flow->group, PAGEQOS_WRITE_BYTES));
	/* A write to a page that is dirty already is a hit. */
	moved -= min(moved, advance(&use->seen_group_dirtied, dirtied));
	bytes = advance(&use->seen_group_bytes, fetched + dirtied);

	pageqos_smooth(&use->group_hits, is_first ? 0 : moved, LOOKS);
	pageqos_smooth(&use->group_bytes, is_first ? 0 : bytes, LOOKS);
	pageqos_smooth(&use->cost, advance(&use->seen_cost, flow->total_charged), LOOKS);
	bytes = atomic64_read(&flow->fetched_bytes) + atomic64_read(&flow->dirtied_bytes);
	pageqos_smooth(&use->bytes, advance(&use->seen_bytes, bytes), LOOKS);
}

static u64 ratio(u64 part, u64 whole)
{
	return whole ? mul_u64_u64_div_u64(part, WHOLE, whole) : WHOLE;
}

/* A few stray bytes may be all that is left of a flow's mean, and then say nothing of its cost. */
#define BYTE_COST_MAX (1024 * WHOLE)

static u64 find_claim(const struct pageqos_flow *flow)
{
	const struct pageqos_flow_use *use = &flow->use;
	u64 byte_cost = min_t(u64, ratio(use->cost, use->bytes), BYTE_COST_MAX);
	u64 missed = ratio(use->group_bytes, use->group_bytes + use->group_hits);

	return flow->free_hits ? 0 : flow->weight * byte_cost * missed >> PART_SHIFT;
}

/*
 * Nothing says what a flow would use if it could, so it is offered its weight's share this often.
 */
#define OFFER_NS (16ULL * NSEC_PER_SEC)

static unsigned int find_floor(struct pageqos_flow *flow, const struct totals *all, u64 now)
{
	unsigned int by_weight = ratio(flow->weight, all->weight);
	struct pageqos_flow_use *use = &flow->use;

	if (ratio(use->cost, all->cost) >= by_weight - by_weight / 10)
		use->competing_ns = now;
	else if (now - use->competing_ns > OFFER_NS)
		use->competing_ns = 0;

	if (!use->competing_ns || flow->free_hits)
		return by_weight;
	return min_t(unsigned int, by_weight, WHOLE / all->flows);
}

/* Each pass holds more flows at their floors. What is left after these is a small error. */
#define PASSES 4

/* Returns the claim that the whole disk is worth, once the floors have been taken off. */
static u64 find_worth(struct pageqos_disk *disk)
{
	struct pageqos_flow *flow;
	u64 worth = 0;

	for (int pass = 0; pass < PASSES; pass++) {
		u64 claims = 0, floors = 0;

		pageqos_for_each_flow(flow, disk) {
			if (flow->use.claim > mul_u64_u32_shr(worth, flow->use.floor, PART_SHIFT))
				claims += flow->use.claim;
			else
				floors += flow->use.floor;
		}
		if (!claims || floors >= WHOLE)
			break;
		worth = ratio(claims, WHOLE - floors);
	}
	return worth;
}

static bool takes_part(const struct pageqos_flow *flow, u64 now)
{
	return flow->weight && !flow->strict && pageqos_is_recent(flow->backlogged_ns, now);
}

void pageqos_find_shares(struct pageqos_disk *disk, u64 now)
{
	struct pageqos_flow *flow;
	struct totals all = {};
	u64 worth;

	if (now - disk->shared_ns < LOOK_NS)
		return;
	disk->shared_ns = now;

	pageqos_for_each_flow(flow, disk) {
		if ((!flow->strict && pageqos_is_recent(flow->moved_ns, now)) ||
		    takes_part(flow, now))
			observe(flow);
		if (takes_part(flow, now)) {
			all.weight += flow->weight;
			all.cost += flow->use.cost;
			all.flows++;
		}
	}
	pageqos_for_each_flow(flow, disk) {
		bool counts = takes_part(flow, now);

		flow->use.claim = counts ? find_claim(flow) : 0;
		flow->use.floor = counts ? find_floor(flow, &all, now) : 0;
	}

	worth = find_worth(disk);
	pageqos_for_each_flow(flow, disk) {
		u64 part = max_t(u64, worth ? ratio(flow->use.claim, worth) : 0, flow->use.floor);

		/* The shares add up to the weights, so that virtual time keeps its scale. */
		part = min_t(u64, part, WHOLE) * all.weight >> (PART_SHIFT - PAGEQOS_SHARE_SHIFT);
		flow->share = takes_part(flow, now) ? clamp_t(u64, part, 1, U32_MAX) :
						      flow->weight << PAGEQOS_SHARE_SHIFT;
	}
}
