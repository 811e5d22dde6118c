/*
 * The disk stage: while flows wait on one disk, the bytes that their applications move follow their
 * weights. Each tick finds who competes and for how much; their limits are steered more often.
 */
#include "daemon/policy/disk.h"

#include <errno.h>

#include "daemon/policy/divide.h"
#include "daemon/policy/policy.h"

/* A flow is held when it runs at this part of a limit; the kernel enforces limits coarsely. */
#define HELD_PART 0.9

/* Limits under which the disk is idle for half of the time are suspect. */
#define STILL_BUSY_PART 0.5

#define MEAN_SMOOTHING 0.4

/* Direct I/O and stacked volumes escape the kernel's pacing. Above this part, limits take over. */
#define UNPACED_PART 0.2

static void observe(const struct contest *contest, size_t index)
{
	const struct flow_sample *sample = &contest->samples[index];
	struct flow_plan *flow = &contest->flows[index];
	double held_seconds = contest->now->seconds / HELD_PART;

	flow->previous_rate = flow->rate;
	flow->rate = sample->read_bytes + sample->write_bytes;
	flow->silent_ticks = flow->rate > 0 ? 0 : flow->silent_ticks + 1;
	smooth(&flow->mean.rate, flow->rate, MEAN_SMOOTHING);
	smooth(&flow->mean.write_rate, sample->write_bytes, MEAN_SMOOTHING);
	smooth(&flow->mean.ios, sample->ios, MEAN_SMOOTHING);
	smooth(&flow->mean.stalled, flow_stalled(contest, index), MEAN_SMOOTHING);

	account_flow(contest, index);
	flow->held = sample->read_bytes * held_seconds >= flow->so_far.allowed_read_bytes ||
		     sample->write_bytes * held_seconds >= flow->so_far.allowed_write_bytes;
	flow->so_far = (struct flow_progress){};
}

static bool is_paced(const struct contest *contest)
{
	struct disk_plan *disk = contest->disk;
	double bytes = 0, unpaced_bytes = 0;

	for (size_t i = 0; i < contest->n_flows; i++) {
		bytes += contest->flows[i].rate;
		unpaced_bytes += contest->samples[i].unpaced_bytes;
	}
	smooth(&disk->flows_bytes, bytes, MEAN_SMOOTHING);
	smooth(&disk->unpaced_bytes, unpaced_bytes, MEAN_SMOOTHING);
	return contest->now->kernel_paces &&
	       disk->unpaced_bytes <= UNPACED_PART * disk->flows_bytes;
}

static bool is_contended(const struct contest *contest)
{
	size_t rivals = 0, held = 0, backlogs = 0;

	for (size_t i = 0; i < contest->n_flows; i++) {
		rivals += contest->flows[i].appetite != APPETITE_IDLE;
		held += contest->flows[i].held;
		backlogs += flow_has_backlog(contest, i);
	}
	if (rivals < 2 || contest->budget <= 0)
		return false;
	if (contest->busy || (held > 0 && contest->sample->busy >= STILL_BUSY_PART))
		return true;

	/*
	 * A cloud volume answers at once until its quota is spent, so just under its capacity it
	 * looks idle. Writeback pauses between batches, and would flood the disk if it found no
	 * limits.
	 */
	return contest->disk->contended && !contest->grew &&
	       ((held > 0 && contest->full) ||
		(backlogs > 0 && contest->disk->short_ticks < SHORT_TICKS_MAX));
}

static void share_disk(struct contest *contest, struct claim *claims)
{
	for (size_t i = 0; i < contest->n_flows; i++)
		observe(contest, i);
	measure_capacity(contest);

	for (size_t i = 0; i < contest->n_flows; i++) {
		struct flow_plan *flow = &contest->flows[i];

		claims[i] = (struct claim){
			.weight = flow_claim(contest, i),
			.ceiling = measure_appetite(contest, i) * flow_cost(contest, i),
		};
		/* A lead says nothing unless the limits of a full disk were at work. */
		flow->competing &= contest->full && !contest->shrank && !contest->flooded;
	}
	center_leads(contest);
	divide_by_weight(contest->budget, claims, contest->n_flows);
	contest->disk->paced = is_paced(contest);
	contest->disk->contended = !contest->disk->paced && is_contended(contest);

	for (size_t i = 0; i < contest->n_flows; i++) {
		struct flow_plan *flow = &contest->flows[i];

		flow->allocation = claims[i].granted / flow_cost(contest, i);
		flow->competing = contest->disk->contended && claims[i].granted < claims[i].ceiling;
		flow->read_limit = flow->write_limit = UNLIMITED;
	}
	steer_flows(contest);
}

/* Takes the disk's flows from *first on, and moves *first past them. */
static struct contest find_contest(const struct snapshot *now, struct plan *plan, size_t disk,
				   size_t *first)
{
	struct contest contest = {
		.now = now,
		.containers = plan->containers,
		.sample = &now->disks[disk],
		.disk = &plan->disks[disk],
		.samples = &now->flows[*first],
		.flows = &plan->flows[*first],
	};

	for (; *first < now->n_flows && now->flows[*first].device == contest.sample->device;
	     ++*first)
		contest.n_flows++;
	return contest;
}

int stage_disk(const struct snapshot *now, struct plan *plan)
{
	_cleanup_free_ struct claim *claims = calloc(now->n_flows + 1, sizeof(*claims));

	if (!claims)
		return -ENOMEM;

	for (size_t i = 0, first = 0; i < now->n_disks; i++) {
		struct contest contest = find_contest(now, plan, i, &first);

		share_disk(&contest, claims);
	}

	for (size_t i = 0; i < now->n_containers; i++) {
		plan->containers[i].throttled = now->containers[i].paced;
		plan->containers[i].competing = false;
	}
	for (size_t i = 0; i < now->n_flows; i++) {
		plan->containers[now->flows[i].container].throttled |= plan->flows[i].held;
		plan->containers[now->flows[i].container].competing |= plan->flows[i].competing;
	}
	return 0;
}

void policy_steer(const struct snapshot *so_far, struct plan *plan)
{
	for (size_t i = 0, first = 0; i < so_far->n_disks; i++) {
		struct contest contest = find_contest(so_far, plan, i, &first);

		for (size_t flow = 0; flow < contest.n_flows; flow++)
			if (contest.flows[flow].competing)
				account_flow(&contest, flow);
		center_leads(&contest);
		steer_flows(&contest);
	}
}
