#include "daemon/serve/status_disk.h"

#include <math.h>

static bool knows_costs(const struct disk_plan *disk)
{
	return disk->is_measured || disk->control == CONTROL_OPERATORS_IOCOST;
}

static void add_costs(const struct disk_plan *disk, Pageqos__DiskStatus *out)
{
	out->usage = disk->usage;
	out->read_request_sec = disk->costs.of[READ_IOS];
	out->write_request_sec = disk->costs.of[WRITE_IOS];
	out->read_bytes_per_sec = (uint64_t)(1 / disk->costs.of[READ_BYTES]);
	out->write_bytes_per_sec = (uint64_t)(1 / disk->costs.of[WRITE_BYTES]);
}

void status_add_disks(const struct node *node, struct status *status)
{
	static const char *const controls[] = {
		[CONTROL_LIMITS] = "io.max",
		[CONTROL_IOCOST] = "iocost",
		[CONTROL_OPERATORS_IOCOST] = "operator's iocost",
	};
	Pageqos__Status *out = &status->message;

	out->disks = status_new_list(status, &pageqos__disk_status__descriptor, node->plan.n_disks);
	for (size_t i = 0; out->disks && i < node->plan.n_disks; i++) {
		const struct disk_plan *plan = &node->plan.disks[i];
		Pageqos__DiskStatus *disk = out->disks[out->n_disks++];

		disk->name = node->snapshot.disks[i].name;
		disk->bytes_per_sec = (uint64_t)traffic_bytes(&node->snapshot.disks[i].traffic);
		disk->capacity_bytes_per_sec = (uint64_t)plan->capacity_bytes;
		disk->capacity_ios_per_sec = (uint64_t)plan->capacity_ios;
		disk->contended = plan->contended;
		disk->paced = plan->paced;
		disk->full = plan->full_ticks > 0;
		if (plan->contended)
			disk->control = (char *)controls[plan->control];
		if (knows_costs(plan))
			add_costs(plan, disk);
	}
}

static void add_flow(const struct disk_plan *disk, const struct flow_plan *flow,
		     Pageqos__FlowStatus *out)
{
	double mean_usage = traffic_cost(&flow->mean, &disk->costs);

	out->disk_bytes_per_sec = (uint64_t)flow->rate;
	out->app_bytes_per_sec = (uint64_t)(flow->rate / flow->miss_ratio);
	out->miss_ratio = flow->miss_ratio;
	out->competing = flow->competing;
	out->weight = (uint32_t)lround(flow->weight);
	out->usage = knows_costs(disk) ? flow->usage : 0;
	out->share = MIN(flow->share, 1);
	if (mean_usage > 0)
		out->share_bytes_per_sec =
			(uint64_t)(out->share * traffic_bytes(&flow->mean) / mean_usage);
	out->read_limit_bytes_per_sec = flow->read_limit;
	out->write_limit_bytes_per_sec = flow->write_limit;
}

void status_add_flows(const struct node *node, uint64_t id, struct status *status,
		      Pageqos__ContainerStatus *out)
{
	const struct plan *plan = &node->plan;

	out->flows = status_new_list(status, &pageqos__flow_status__descriptor, plan->n_disks);
	for (size_t i = 0; out->flows && i < plan->n_disks; i++) {
		struct flow_plan key = { .device = plan->disks[i].device, .container_id = id };
		const struct flow_plan *found =
			bsearch(&key, plan->flows, plan->n_flows, sizeof(key), compare_flow_plans);

		if (!found || (found->rate == 0 && !found->competing))
			continue;
		out->flows[out->n_flows]->disk = status->message.disks[i];
		add_flow(&plan->disks[i], found, out->flows[out->n_flows++]);
	}
}
