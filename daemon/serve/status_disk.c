#include "daemon/serve/status_disk.h"

#include <math.h>

/* The status names so many that a flow waits behind, if each takes this part of its time. */
#define WAITS_MAX 3
#define WAIT_MIN_PART 0.005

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

void status_add_disks(const struct snapshot *now, const struct plan *plan, struct arena *arena,
		      Pageqos__Status *status)
{
	static const char *const controls[] = {
		[CONTROL_LIMITS] = "io.max",
		[CONTROL_IOCOST] = "iocost",
		[CONTROL_OPERATORS_IOCOST] = "operator's iocost",
	};

	for (size_t i = 0; i < plan->n_disks; i++) {
		const struct disk_plan *disk = &plan->disks[i];
		Pageqos__DiskStatus *out = ADD_MESSAGE(arena, status, disks, disk_status);

		if (!out)
			return;
		out->name = now->disks[i].name;
		out->bytes_per_sec = (uint64_t)traffic_bytes(&now->disks[i].traffic);
		out->capacity_bytes_per_sec = (uint64_t)disk->capacity_bytes;
		out->capacity_ios_per_sec = (uint64_t)disk->capacity_ios;
		out->contended = disk->contended;
		out->paced = disk->paced;
		out->full = disk->full_ticks > 0;
		if (disk->contended)
			out->control = (char *)controls[disk->control];
		if (knows_costs(disk))
			add_costs(disk, out);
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

/* One more than are named, since a flow may be among them itself. */
struct disk_users {
	struct disk_user {
		/* NULL for what is not managed. */
		const struct container *container;
		/* Smoothed: its part of the disk time that is used. */
		double part;
	} busiest[WAITS_MAX + 1];
};

static void rank(struct disk_users *users, struct disk_user user)
{
	for (size_t i = 0; i < ARRAY_SIZE(users->busiest); i++)
		if (user.part > users->busiest[i].part)
			user = TAKE(users->busiest[i], user);
}

struct disk_users *status_find_users(const struct plan *plan, const struct id_map *containers,
				     struct arena *arena)
{
	struct disk_users *users = arena_take(arena, calloc(plan->n_disks + 1, sizeof(*users)));

	for (size_t i = 0, at = 0; users && i < plan->n_disks; i++) {
		const struct disk_plan *disk = &plan->disks[i];
		double usage = traffic_cost(&disk->mean, &disk->costs), managed = 0;

		for (; at < plan->n_flows && plan->flows[at].device == disk->device; at++) {
			struct disk_user user = {
				id_map_get(containers, plan->flows[at].container_id),
				traffic_cost(&plan->flows[at].mean, &disk->costs)
			};

			managed += user.part;
			if (user.container)
				rank(&users[i], user);
		}
		rank(&users[i], (struct disk_user){ NULL, usage - managed });
		for (size_t place = 0; place < ARRAY_SIZE(users->busiest); place++)
			users[i].busiest[place].part /= MAX(MAX(usage, managed), 1e-9);
	}
	return users;
}

/* While a flow waits, the disk serves each of its users for that one's part of the time. */
static void add_waits(const struct disk_users *users, const struct flow_plan *flow,
		      struct arena *arena, Pageqos__FlowStatus *out)
{
	for (size_t i = 0; i < ARRAY_SIZE(users->busiest) && out->n_waits < WAITS_MAX; i++) {
		const struct container *container = users->busiest[i].container;
		double part = flow->queued_part * users->busiest[i].part;
		Pageqos__Wait *wait;

		if (part < WAIT_MIN_PART || (container && container->id == flow->container_id))
			continue;
		wait = ADD_MESSAGE(arena, out, waits, wait);
		if (wait)
			wait->part = part;
		if (wait && container) {
			wait->name = container->record->name;
			wait->pod = container->record->pod;
			wait->pod_namespace = container->record->pod_namespace;
		}
	}
}

void status_add_flows(const struct plan *plan, const struct disk_users *users, uint64_t id,
		      struct arena *arena, const Pageqos__Status *status,
		      Pageqos__ContainerStatus *out)
{
	for (size_t i = 0; i < plan->n_disks; i++) {
		struct flow_plan key = { .device = plan->disks[i].device, .container_id = id };
		const struct flow_plan *found =
			bsearch(&key, plan->flows, plan->n_flows, sizeof(key), compare_flow_plans);
		Pageqos__FlowStatus *flow = found && (found->rate != 0 || found->competing) ?
						    ADD_MESSAGE(arena, out, flows, flow_status) :
						    NULL;

		if (!flow)
			continue;
		flow->disk = status->disks[i];
		add_flow(&plan->disks[i], found, flow);
		add_waits(&users[i], found, arena, flow);
	}
}
