#include "daemon/tick.h"

#include <errno.h>

#include "api/base/text.h"
#include "daemon/backend/iocost.h"
#include "daemon/os/log.h"
#include "daemon/policy/policy.h"

static int decide(struct node *node, struct snapshot *now, struct plan *plan)
{
	int r;

	now->kernel_paces = node->backend->paces();
	now->kernel_has_curves = node->backend->has_curves();
	now->lends_by_utility = node->registry.config->utility;
	now->sharing = node->registry.config->sharing;
	now->budget_bytes = node->registry.config->cache_budget_bytes;
	now->has_budget = now->budget_bytes != UNLIMITED;
	now->eviction_margin_bytes = node->registry.config->eviction_margin_bytes;
	now->color_rate = node->registry.config->color_percent / 100;
	now->color_period_sec = node->registry.config->color_period_sec;
	r = sense_node(&node->sensor, &node->registry, now);
	if (r < 0)
		return log_errno(r, "Cannot read the node's counters");
	iocost_find_controls(now, node->registry.config->iocost);

	node->history = node->history ?: history_new();
	r = node->history ? policy_decide(node->history, now, plan) : -ENOMEM;
	if (r < 0)
		return log_errno(r, "Cannot plan this tick");
	return 0;
}

static void warn_of_floors(const struct snapshot *now, const struct plan *plan)
{
	for (size_t i = 0; i < plan->n_pools; i++)
		if (plan->pools[i].floors_bytes > plan->pools[i].pool_bytes)
			log_warning("The cache-min settings under %s add up to more than its pool, "
				    "and are cut in proportion",
				    printable(now->domains[i].path).text);
}

static void enforce(struct node *node, struct snapshot now, struct plan plan)
{
	snapshot_free(&node->snapshot);
	plan_free(&node->plan);
	node->snapshot = now;
	node->plan = plan;
	node->backend->apply(&node->registry, &node->snapshot, &node->plan);
}

static void place(struct node *node, bool only_changed)
{
	node->changes++;
	homes_tend(&node->homes, &node->registry, only_changed, node->event);
	placers_tend(&node->registry, node->backend->has_slices(), node->event);
}

void node_place(struct node *node)
{
	place(node, true);
}

void node_tick(struct node *node)
{
	uint64_t start_usec = now_usec();
	struct snapshot now = {};
	struct plan plan = {};

	sense_machine(&node->machine);
	inbox_deliver(&node->inbox);
	registry_refresh(&node->registry);
	units_tend(&node->units, &node->registry);
	probers_tend(&node->registry, node->event);
	storage_tend(&node->registry);
	place(node, false);
	/* Limits that nobody steers are worse than none. */
	if (decide(node, &now, &plan) < 0) {
		snapshot_free(&now);
		plan_free(&plan);
		history_free(TAKE_PTR(node->history));
	}
	enforce(node, now, plan);
	warn_of_floors(&now, &plan);

	for (size_t i = 0; i < plan.n_containers && !node->registry.dry_run; i++)
		if (plan.containers[i].throttled)
			node->registry.containers[i]->throttled_usec +=
				(uint64_t)(now.seconds * USEC_PER_SEC);
	node->ticks++;
	node->tick_usec = now_usec() - start_usec;
}

void node_reconfigure(struct node *node, const struct config *old)
{
	units_reconfigure(&node->units, &node->registry);
	registry_reconfigure(&node->registry, old);
}

bool node_is_contended(const struct node *node)
{
	for (size_t i = 0; i < node->plan.n_disks; i++)
		if (node->plan.disks[i].contended && node->plan.n_flows > 0)
			return true;
	return false;
}

bool node_watches_a_queue(const struct node *node)
{
	for (size_t i = 0; i < node->plan.n_disks; i++)
		if (node->plan.disks[i].is_watched)
			return true;
	return false;
}

void node_steer(struct node *node)
{
	struct snapshot so_far = node->snapshot;
	_cleanup_free_ struct flow_sample *flows = calloc(so_far.n_flows + 1, sizeof(*flows));
	_cleanup_free_ struct disk_sample *disks = calloc(so_far.n_disks + 1, sizeof(*disks));
	size_t last = so_far.n_containers - 1;

	/* Once an older cgroup has been adopted, the plan no longer runs beside the registry. */
	if (!flows || !disks ||
	    node->registry.containers[last]->cgroup->id != so_far.containers[last].id)
		return;
	so_far.flows = memcpy(flows, so_far.flows, so_far.n_flows * sizeof(*flows));
	so_far.disks = memcpy(disks, so_far.disks, so_far.n_disks * sizeof(*disks));
	so_far.seconds = (double)(now_usec() - node->sensor.read_usec) / USEC_PER_SEC;

	/* What cannot be read now is left to the next tick, which also reports it. */
	for (size_t i = 0; i < so_far.n_containers; i++)
		if (node->plan.containers[i].competing &&
		    sense_progress(node->registry.containers[i], i, &so_far) < 0)
			return;
	if (sense_disk_progress(&node->sensor, &so_far) == 0 &&
	    policy_steer(node->history, &so_far, &node->plan) == 0)
		node->backend->steer(&node->registry, &so_far, &node->plan);
}

void node_release(struct node *node)
{
	enforce(node, (struct snapshot){}, (struct plan){});
	history_free(node->history);
	sensor_free(&node->sensor);
	inbox_close(&node->inbox);
	units_free(&node->units);
	homes_stop(&node->homes);
	registry_free(&node->registry);
	machine_free(&node->machine);
}
