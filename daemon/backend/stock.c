#include "daemon/backend/stock.h"

#include "daemon/backend/knob.h"
#include "daemon/backend/reclaim.h"

/* A cache is watched between ticks if it could pass its cap in this long. */
#define WATCH_SEC 4

/*
 * memory.low counts all of a cgroup's memory, and has effect only as far as each ancestor has it
 * too. An ancestor gets the sum on top of its own, which stays with the children it was meant for.
 */
static void protect(const struct container_sample *sample, const struct container_plan *plan)
{
	uint64_t other_bytes = sample->other_bytes - plan->unprotected_bytes;
	uint64_t bytes = knob_raise(sample->cgroup, plan->protected_bytes + other_bytes,
				    sample->cache_bytes + sample->other_bytes);

	for (struct cgroup *ancestor = sample->cgroup->parent; ancestor;
	     ancestor = ancestor->parent)
		knob_add(ancestor, bytes);
}

/* A container has no flow on a disk before its first request there, so this goes by the disks. */
static void limit_to_disk_max(struct cgroup *cgroup, const struct disk_max *max,
			      const struct plan *plan)
{
	for (size_t i = 0; i < plan->n_disks; i++) {
		dev_t device = plan->disks[i].device;

		knob_limit(cgroup, KNOB_READ_BPS, device, max->read_bytes);
		knob_limit(cgroup, KNOB_WRITE_BPS, device, max->write_bytes);
		knob_limit(cgroup, KNOB_READ_IOPS, device, max->read_ios);
		knob_limit(cgroup, KNOB_WRITE_IOPS, device, max->write_ios);
	}
}

static void limit_encrypted(struct cgroup *cgroup, const struct disk_sample *disk, uint64_t limit)
{
	for (size_t i = 0; i < disk->n_encrypted && limit != UNLIMITED; i++)
		knob_limit(cgroup, KNOB_WRITE_BPS, disk->encrypted[i].device,
			   (uint64_t)((double)limit * disk->encrypted[i].bytes_factor));
}

void stock_limit_flows(const struct snapshot *now, const struct plan *plan)
{
	const struct disk_sample *disk = now->disks;

	for (size_t i = 0; i < plan->n_flows; i++) {
		struct cgroup *cgroup = now->containers[now->flows[i].container].cgroup;
		const struct disk_max *max = &plan->containers[now->flows[i].container].disk_max;
		const struct flow_plan *flow = &plan->flows[i];
		uint64_t write_limit = MIN(flow->write_limit, max->write_bytes);

		while (disk->device != flow->device)
			disk++;
		limit_encrypted(cgroup, disk, write_limit);
		knob_limit(cgroup, KNOB_READ_BPS, flow->device,
			   MIN(flow->read_limit, max->read_bytes));
		knob_limit(cgroup, KNOB_WRITE_BPS, flow->device, write_limit);
	}
}

void stock_request(const struct snapshot *now, const struct plan *plan)
{
	for (size_t i = 0; i < plan->n_containers; i++) {
		protect(&now->containers[i], &plan->containers[i]);
		limit_to_disk_max(now->containers[i].cgroup, &plan->containers[i].disk_max, plan);
	}
}

uint64_t cap_within_bounds(const struct container_sample *sample, const struct container_plan *plan)
{
	uint64_t floor_bytes =
		sub_or_zero(knob_user_protection(sample->cgroup), sample->other_bytes);

	return MAX(plan->cap_bytes, MAX(floor_bytes, CLEAN_KEPT_MIN_BYTES));
}

void stock_reclaim(const struct snapshot *now, const struct plan *plan)
{
	struct reclaim_batch *batch = calloc(1, sizeof(*batch));

	if (!batch)
		return;
	for (size_t i = 0; i < plan->n_containers; i++) {
		const struct container_sample *sample = &now->containers[i];
		const struct container_plan *container = &plan->containers[i];
		uint64_t soon_bytes =
			sample->cache_bytes + (uint64_t)(container->fill_bytes_per_sec * WATCH_SEC);

		if (droppable_bytes(soon_bytes, 0, container->cap_bytes) > 0)
			reclaim_add(batch, sample->cgroup, cap_within_bounds(sample, container));
	}
	reclaim_run(batch);
}
