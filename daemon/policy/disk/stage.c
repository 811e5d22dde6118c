/*
 * The disk stage. Each tick finds for each disk what it can do, who competes for it, and who gets
 * how much of its time. The shares are corrected more often, as miss ratios change fast.
 */
#include <errno.h>

#include "daemon/policy/disk/contention.h"
#include "daemon/policy/divide.h"

/* Direct I/O and stacked volumes escape the kernel's pacing. Above this part, we share the disk. */
#define UNPACED_PART 0.2
#define UNPACED_SMOOTHING 0.4

static bool is_paced(const struct contention *contention)
{
	struct disk_plan *disk = contention->disk;
	double bytes = 0, unpaced_bytes = 0;

	for (size_t i = 0; i < contention->n_flows; i++) {
		bytes += contention->flows[i].rate;
		unpaced_bytes += contention->samples[i].unpaced_bytes;
	}
	smooth(&disk->flows_bytes, bytes, UNPACED_SMOOTHING);
	smooth(&disk->unpaced_bytes, unpaced_bytes, UNPACED_SMOOTHING);
	return contention->now->kernel_paces &&
	       disk->unpaced_bytes <= UNPACED_PART * disk->flows_bytes;
}

/* Costs that have just been learned apply to the flows' last tick too. */
static void revalue_flows(const struct contention *contention)
{
	for (size_t i = 0; i < contention->n_flows; i++) {
		struct flow_plan *flow = &contention->flows[i];
		double earlier = TAKE(flow->usage, flow_usage(contention, i));

		flow->share *= earlier > 0 ? flow->usage / earlier : 1;
	}
}

static void note_watch(struct disk_plan *disk)
{
	disk->is_watched = disk->search.ticks > 0 || disk->drain_sec > 0;
}

static void share_disk(const struct contention *contention, struct claim *claims)
{
	prepare_disk(contention);
	for (size_t i = 0; i < contention->n_flows; i++)
		observe_flow(contention, i);
	contention->disk->paced = is_paced(contention);

	control_disk(contention);
	revalue_flows(contention);
	find_competitors(contention);
	divide_disk(contention, claims);
	set_limits(contention);
	note_watch(contention->disk);
}

/* Takes the disk's flows from *first on, and moves *first past them. */
static struct contention find_contention(const struct snapshot *now, struct plan *plan, size_t disk,
					 size_t *first)
{
	struct contention contention = {
		.now = now,
		.sample = &now->disks[disk],
		.disk = &plan->disks[disk],
		.samples = &now->flows[*first],
		.flows = &plan->flows[*first],
	};

	for (; *first < now->n_flows && now->flows[*first].device == contention.sample->device;
	     ++*first)
		contention.n_flows++;
	return contention;
}

int stage_disk(const struct snapshot *now, struct plan *plan)
{
	_cleanup_free_ struct claim *claims = calloc(now->n_flows + 1, sizeof(*claims));

	if (!claims)
		return -ENOMEM;

	for (size_t i = 0, first = 0; i < now->n_disks; i++) {
		const struct contention contention = find_contention(now, plan, i, &first);

		share_disk(&contention, claims);
	}

	for (size_t i = 0; i < now->n_containers; i++) {
		plan->containers[i].disk_max = safe_disk_max(now, &now->containers[i]);
		plan->containers[i].throttled = now->containers[i].paced;
		plan->containers[i].competing = false;
	}
	for (size_t i = 0; i < now->n_flows; i++) {
		plan->containers[now->flows[i].container].throttled |= plan->flows[i].held;
		plan->containers[now->flows[i].container].competing |= plan->flows[i].competing;
	}
	for (size_t i = 0; i < now->n_containers; i++)
		plan->containers[i].throttled_sec += plan->containers[i].throttled * now->seconds;
	return 0;
}

int steer_disks(const struct snapshot *so_far, struct plan *plan)
{
	_cleanup_free_ struct claim *claims = calloc(so_far->n_flows + 1, sizeof(*claims));

	if (!claims)
		return -ENOMEM;

	for (size_t i = 0, first = 0; i < so_far->n_disks; i++) {
		const struct contention contention = find_contention(so_far, plan, i, &first);

		if (!contention.disk->contended)
			continue;
		for (size_t flow = 0; flow < contention.n_flows; flow++)
			if (contention.flows[flow].competing)
				account_flow(&contention, flow);
		watch_disk(&contention);
		divide_disk(&contention, claims);
		set_limits(&contention);
		note_watch(contention.disk);
	}
	return 0;
}
