#include "daemon/policy/carry.h"

#include <errno.h>

static size_t count(const struct plan *plan, enum scope scope)
{
	const size_t counts[N_SCOPES] = { 1, plan->n_containers, plan->n_flows, plan->n_disks };

	return counts[scope];
}

static int compare_keys(enum scope scope, const struct plan *a, size_t i, const struct plan *b,
			size_t j)
{
	if (scope == PER_CONTAINER)
		return COMPARE(a->containers[i].id, b->containers[j].id);
	if (scope == PER_FLOW)
		return compare_flow_plans(&a->flows[i], &b->flows[j]);
	return scope == PER_DISK ? COMPARE(a->disks[i].device, b->disks[j].device) : 0;
}

/* Both plans are in the order of their keys, so one pass over each pairs their entries up. */
static void carry_over(enum scope scope, const struct plan *last, const void *from,
		       const struct plan *plan, void *to, size_t size)
{
	for (size_t old = 0, at = 0; from && old < count(last, scope) && at < count(plan, scope);) {
		int order = compare_keys(scope, last, old, plan, at);

		if (order == 0)
			memcpy((char *)to + at * size, (const char *)from + old * size, size);
		old += order <= 0;
		at += order >= 0;
	}
}

int carry_plan(const struct plan *last, const struct snapshot *now, struct plan *plan)
{
	*plan = (struct plan){
		.pools = calloc(now->n_domains + 1, sizeof(*plan->pools)),
		.n_pools = now->n_domains,
		.containers = calloc(now->n_containers + 1, sizeof(*plan->containers)),
		.n_containers = now->n_containers,
		.flows = calloc(now->n_flows + 1, sizeof(*plan->flows)),
		.n_flows = now->n_flows,
		.disks = calloc(now->n_disks + 1, sizeof(*plan->disks)),
		.n_disks = now->n_disks,
		.swap_margin_bytes = last->swap_margin_bytes,
	};
	if (!plan->pools || !plan->containers || !plan->flows || !plan->disks)
		return -ENOMEM;

	for (size_t i = 0; i < now->n_containers; i++)
		plan->containers[i].id = now->containers[i].id;
	for (size_t i = 0; i < now->n_flows; i++) {
		plan->flows[i].device = now->flows[i].device;
		plan->flows[i].container_id = now->containers[now->flows[i].container].id;
	}
	for (size_t i = 0; i < now->n_disks; i++)
		plan->disks[i].device = now->disks[i].device;

	carry_over(PER_CONTAINER, last, last->containers, plan, plan->containers,
		   sizeof(*plan->containers));
	carry_over(PER_FLOW, last, last->flows, plan, plan->flows, sizeof(*plan->flows));
	carry_over(PER_DISK, last, last->disks, plan, plan->disks, sizeof(*plan->disks));
	return 0;
}

int carry_state(const struct plan *last, const struct plan *plan, const size_t sizes[N_SCOPES],
		struct stage_state *state)
{
	for (enum scope scope = 0; scope < N_SCOPES; scope++) {
		void *entries;

		if (sizes[scope] == 0)
			continue;
		entries = calloc(count(plan, scope) + 1, sizes[scope]);
		if (!entries)
			return -ENOMEM;
		carry_over(scope, last, state->of[scope], plan, entries, sizes[scope]);
		free(TAKE(state->of[scope], entries));
	}
	return 0;
}
