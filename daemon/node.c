#include "daemon/node.h"

#include "daemon/log.h"
#include "daemon/policy/policy.h"

static int decide(struct node *node, struct snapshot *now, struct plan *plan)
{
	int r;

	r = sense_node(&node->sensor, &node->registry, now);
	if (r < 0)
		return log_errno(r, "Cannot read the node's counters");

	r = policy_decide(&node->plan, now, plan);
	if (r < 0)
		return log_errno(r, "Cannot plan this tick");
	return 0;
}

static void enforce(struct node *node, struct snapshot now, struct plan plan)
{
	snapshot_free(&node->snapshot);
	plan_free(&node->plan);
	node->snapshot = now;
	node->plan = plan;
	node->backend->apply(&node->registry, &node->snapshot, &node->plan);
}

void node_tick(struct node *node)
{
	uint64_t start_usec = now_usec();
	struct snapshot now = {};
	struct plan plan = {};

	registry_refresh(&node->registry);
	/* Limits that nobody steers are worse than none. */
	if (decide(node, &now, &plan) < 0) {
		snapshot_free(&now);
		plan_free(&plan);
	}
	enforce(node, now, plan);

	for (size_t i = 0; i < plan.n_containers && !node->registry.dry_run; i++)
		if (plan.containers[i].throttled)
			node->registry.containers[i]->throttled_usec +=
				(uint64_t)(now.seconds * USEC_PER_SEC);
	node->ticks++;
	node->tick_usec = now_usec() - start_usec;
}

void node_release(struct node *node)
{
	enforce(node, (struct snapshot){}, (struct plan){});
	sensor_free(&node->sensor);
	registry_free(&node->registry);
}
