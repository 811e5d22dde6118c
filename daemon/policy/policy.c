#include "daemon/policy/policy.h"

#include <errno.h>

#include "daemon/policy/stages.h"

struct history {
	struct plan last;
};

/* Old and new entries are in the same order, so one pass over each pairs them up. */

static void recall_containers(const struct plan *previous, const struct snapshot *now,
			      struct plan *plan)
{
	for (size_t i = 0, old = 0; i < now->n_containers; i++) {
		uint64_t id = now->containers[i].id;

		while (old < previous->n_containers && previous->containers[old].id < id)
			old++;
		plan->containers[i].id = id;
		if (old < previous->n_containers && previous->containers[old].id == id)
			plan->containers[i] = previous->containers[old];
	}
}

static void recall_flows(const struct plan *previous, const struct snapshot *now, struct plan *plan)
{
	for (size_t i = 0, old = 0; i < now->n_flows; i++) {
		struct flow_plan *flow = &plan->flows[i];

		flow->device = now->flows[i].device;
		flow->container_id = now->containers[now->flows[i].container].id;
		flow->read_limit = flow->write_limit = UNLIMITED;
		while (old < previous->n_flows &&
		       compare_flow_plans(&previous->flows[old], flow) < 0)
			old++;
		if (old < previous->n_flows && compare_flow_plans(&previous->flows[old], flow) == 0)
			*flow = previous->flows[old];
	}
}

static void recall_disks(const struct plan *previous, const struct snapshot *now, struct plan *plan)
{
	for (size_t i = 0, old = 0; i < now->n_disks; i++) {
		dev_t device = now->disks[i].device;

		while (old < previous->n_disks && previous->disks[old].device < device)
			old++;
		plan->disks[i].device = device;
		if (old < previous->n_disks && previous->disks[old].device == device)
			plan->disks[i] = previous->disks[old];
	}
}

static int decide(const struct plan *previous, const struct snapshot *now, struct plan *plan)
{
	int r;

	*plan = (struct plan){
		.pools = calloc(now->n_domains + 1, sizeof(*plan->pools)),
		.n_pools = now->n_domains,
		.containers = calloc(now->n_containers + 1, sizeof(*plan->containers)),
		.n_containers = now->n_containers,
		.flows = calloc(now->n_flows + 1, sizeof(*plan->flows)),
		.n_flows = now->n_flows,
		.disks = calloc(now->n_disks + 1, sizeof(*plan->disks)),
		.n_disks = now->n_disks,
		.color_sec = previous->color_sec,
		.swap_margin_bytes = previous->swap_margin_bytes,
	};
	if (!plan->pools || !plan->containers || !plan->flows || !plan->disks)
		return -ENOMEM;

	recall_containers(previous, now, plan);
	recall_flows(previous, now, plan);
	recall_disks(previous, now, plan);

	stage_pool(now, plan);
	r = stage_entitlement(now, plan);
	if (r == 0)
		r = stage_utility(now, plan);
	if (r == 0)
		r = stage_color(now, plan);
	if (r < 0)
		return r;
	stage_homes(now, plan);
	stage_actions(now, plan);
	return stage_disk(now, plan);
}

struct history *history_new(void)
{
	return calloc(1, sizeof(struct history));
}

void history_free(struct history *history)
{
	if (history)
		plan_free(&history->last);
	free(history);
}

static void *copy(const void *array, size_t count, size_t size)
{
	void *result = calloc(count + 1, size);

	return result ? memcpy(result, array, count * size) : NULL;
}

int policy_decide(struct history *history, const struct snapshot *now, struct plan *plan)
{
	struct plan *last = &history->last;
	int r = decide(last, now, plan);

	plan_free(last);
	if (r < 0)
		return r;
	*last = *plan;
	last->pools = NULL;
	last->containers = copy(plan->containers, plan->n_containers, sizeof(*plan->containers));
	last->flows = copy(plan->flows, plan->n_flows, sizeof(*plan->flows));
	last->disks = copy(plan->disks, plan->n_disks, sizeof(*plan->disks));
	if (last->containers && last->flows && last->disks)
		return 0;
	plan_free(last);
	return -ENOMEM;
}

int policy_steer(struct history *history, const struct snapshot *so_far, struct plan *plan)
{
	int r = steer_disks(so_far, plan);

	memcpy(history->last.flows, plan->flows, plan->n_flows * sizeof(*plan->flows));
	memcpy(history->last.disks, plan->disks, plan->n_disks * sizeof(*plan->disks));
	return r;
}
