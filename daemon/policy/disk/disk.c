#include "daemon/policy/disk/disk.h"

#include <errno.h>

#include "daemon/policy/disk/admission.h"
#include "daemon/policy/disk/flow.h"
#include "daemon/policy/disk/limits.h"
#include "daemon/policy/disk/pacing.h"
#include "daemon/policy/disk/shares.h"

static void share_disk(struct disk_state *disk)
{
	prepare_disk(disk);
	observe_flows(disk);
	decide_pacing(disk);
	control_disk(disk);
	revalue_flows(disk);
	find_competitors(disk);
	divide_disk(disk);
	set_limits(disk);
}

static void steer_disk(struct disk_state *disk)
{
	if (!disk->plan->contended)
		return;
	account_competitors(disk);
	watch_disk(disk);
	divide_disk(disk);
	set_limits(disk);
}

static int for_each_disk(const struct snapshot *now, struct stage_state state, struct plan *plan,
			 void (*run)(struct disk_state *disk))
{
	_cleanup_free_ struct claim *claims = calloc(now->n_flows + 1, sizeof(*claims));
	struct flow_state *flows = state.of[PER_FLOW];
	struct disk_state *disk = state.of[PER_DISK];

	if (!claims)
		return -ENOMEM;
	for (size_t i = 0, at = 0; i < now->n_disks; i++, disk++) {
		disk->now = now;
		disk->sample = &now->disks[i];
		disk->plan = &plan->disks[i];
		disk->flows = &flows[at];
		for (; at < now->n_flows && now->flows[at].device == disk->sample->device; at++) {
			flows[at].sample = &now->flows[at];
			flows[at].container = &now->containers[now->flows[at].container];
			flows[at].plan = &plan->flows[at];
			flows[at].claim = &claims[at];
			flows[at].is_leaking =
				plan->containers[now->flows[at].container].leaking_sec > 0;
		}
		disk->flows_end = &flows[at];
		run(disk);
		disk->plan->is_watched = disk->capacity.search.ticks > 0 || disk->drain_sec > 0;
	}
	return 0;
}

int share_disks(const struct snapshot *now, struct stage_state state, struct plan *plan)
{
	const struct flow_state *flows = state.of[PER_FLOW];
	int r = for_each_disk(now, state, plan, share_disk);

	for (size_t i = 0; i < now->n_containers; i++) {
		plan->containers[i].disk_max = safe_disk_max(now, &now->containers[i]);
		plan->containers[i].throttled = now->containers[i].paced;
		plan->containers[i].competing = false;
	}
	for (size_t i = 0; i < now->n_flows; i++) {
		plan->containers[now->flows[i].container].throttled |= flows[i].held;
		plan->containers[now->flows[i].container].competing |= plan->flows[i].competing;
	}
	for (size_t i = 0; i < now->n_containers; i++)
		plan->containers[i].throttled_sec += plan->containers[i].throttled * now->seconds;
	return r;
}

int steer_disks(const struct snapshot *now, struct stage_state state, struct plan *plan)
{
	return for_each_disk(now, state, plan, steer_disk);
}
