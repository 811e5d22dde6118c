#include "daemon/serve/status.h"

#include <errno.h>

#include "daemon/os/log.h"
#include "daemon/serve/status_color.h"
#include "daemon/serve/status_disk.h"
#include "daemon/serve/status_numa.h"
#include "daemon/serve/status_storage.h"

#define SHOWN_POINTS 16

void *status_allocate(struct status *status, size_t count, size_t size)
{
	void **slot = APPEND(status->allocations, status->n_allocations);

	if (slot)
		*slot = calloc(count + 1, size);
	status->out_of_memory |= !slot || !*slot;
	return slot ? *slot : NULL;
}

void *status_new_list(struct status *status, const ProtobufCMessageDescriptor *type, size_t count)
{
	void **list = status_allocate(status, count, sizeof(void *));
	char *messages = status_allocate(status, count, type->sizeof_message);

	if (!list || !messages)
		return NULL;
	for (size_t i = 0; i < count; i++) {
		list[i] = messages + i * type->sizeof_message;
		protobuf_c_message_init(type, list[i]);
	}
	return list;
}

static void add_pools(const struct node *node, struct status *status)
{
	Pageqos__Status *out = &status->message;

	out->pools = status_new_list(status, &pageqos__pool_status__descriptor, node->plan.n_pools);
	for (size_t i = 0; out->pools && i < node->plan.n_pools; i++) {
		Pageqos__PoolStatus *pool = out->pools[out->n_pools++];

		pool->domain = (char *)node->snapshot.domains[i].path;
		pool->pool_bytes = node->plan.pools[i].pool_bytes;
		pool->containers = node->plan.pools[i].containers;
		pool->floors_bytes = node->plan.pools[i].floors_bytes;
		pool->nears_eviction = node->plan.pools[i].nears_eviction;
		pool->total_weight = node->plan.pools[i].total_weight;
	}
}

static void add_settings(const struct node *node, const struct container *container,
			 struct status *status, Pageqos__ContainerStatus *out)
{
	const struct settings *settings = &container->settings;

	out->settings = status_new_list(status, &pageqos__setting__descriptor, N_SETTINGS);
	for (int key = 0; out->settings && key < N_SETTINGS; key++) {
		const char *reason =
			node->backend->not_in_force(key) ?: placement_not_in_force(container, key);
		Pageqos__Setting *setting;

		if (!settings->text[key])
			continue;
		if (key == SETTING_SLO && !setting_differs_from_default(settings, SETTING_PROBE))
			reason = "there is no probe to measure it";
		setting = out->settings[out->n_settings++];
		setting->key = (char *)setting_name(key);
		setting->value = settings->text[key];
		if (reason && setting_differs_from_default(settings, key))
			setting->not_in_force = (char *)reason;
	}
}

static void add_sharing(const struct node *node, struct status *status)
{
	Pageqos__Setting **list = status_new_list(status, &pageqos__setting__descriptor, 1);

	if (!list)
		return;
	status->message.sharing = list[0];
	list[0]->key = "sharing";
	list[0]->value = (char *)config_sharing(node->registry.config);
}

static const char *utility_reason(const struct utility_plan *utility)
{
	if (utility->loan_bytes > 0)
		return utility->confidence < 1 ?
			       "it is tried with cache that nobody else gains from" :
			       "it gains more from this than its lenders do";
	if (utility->tries_entitlement)
		return "it reads the same data again, and is tried with its entitlement";
	if (utility->spare_bytes == 0)
		return "it keeps its entitlement, and gains too little from what others can spare";
	if (utility->loan_bytes == 0)
		return "it could spare some, but nobody gains more from that";
	if (utility->pattern == PATTERN_REUSE)
		return "the last part of its entitlement gains it little, and others more";
	return "it gains nothing from its entitlement, and has it back once it would";
}

static void add_utility(const struct utility_plan *utility, struct status *status,
			Pageqos__ContainerStatus *out)
{
	static const char *const patterns[] = {
		[PATTERN_REUSE] = "reuse",
		[PATTERN_SCAN] = "scan",
		[PATTERN_IDLE] = "idle",
	};

	out->cache_allotted_bytes = utility->allotted_bytes;
	out->pattern = (char *)patterns[utility->pattern];
	out->utility_reason = (char *)utility_reason(utility);
	out->curve_is_measured = utility->is_measured;
	if (utility->pattern == PATTERN_IDLE || utility->confidence < 1 ||
	    utility->curve.read_bytes == 0)
		return;

	out->curve = status_new_list(status, &pageqos__curve_point__descriptor, SHOWN_POINTS);
	while (out->curve && out->n_curve < SHOWN_POINTS) {
		Pageqos__CurvePoint *point = out->curve[out->n_curve++];

		point->cache_bytes = out->pool->pool_bytes / SHOWN_POINTS * out->n_curve;
		point->miss_ratio = curve_miss_ratio(&utility->curve, point->cache_bytes);
	}
}

static void add_last_tick(const struct node *node, size_t index, struct status *status,
			  Pageqos__ContainerStatus *out)
{
	const struct container_sample *sample = &node->snapshot.containers[index];
	const struct container_plan *plan = &node->plan.containers[index];

	if (sample->paused)
		out->state = "paused";
	else if (sample->app_bytes_per_sec == 0)
		out->state = "idle";
	out->cache_bytes = sample->cache_bytes;
	out->cache_target_bytes = plan->target_bytes;
	out->pool = status->message.pools[sample->domain];
	if (sample->home_domain != NODE_DOMAIN)
		out->home_pool = status->message.pools[sample->home_domain];
	out->cache_share_bytes = plan->share_bytes;
	out->cache_demand_bytes = plan->demand_bytes;
	out->cache_ceiling_bytes = plan->ceiling_bytes;
	out->protection_bytes = plan->protected_bytes;
	out->app_bytes_per_sec = sample->app_bytes_per_sec;
	out->disk_bytes_per_sec = sample->disk_bytes_per_sec;
	status_add_loans(plan, out);
	add_utility(&plan->utility, status, out);
	if (!node->snapshot.lends_by_utility)
		out->utility_reason = "utility is off in pageqos.conf";
	out->throttled = plan->throttled;
	status_add_flows(node, sample->id, status, out);
	for (size_t i = 0; sample->paced && i < out->n_flows; i++)
		out->flows[i]->disk->contended |= out->flows[i]->disk->paced;
}

static void add_identity(const struct container *container, Pageqos__ContainerStatus *out)
{
	out->id = container->record->id;
	out->name = container->record->name;
	out->cgroup = container->cgroup->path;
	out->pod = container->record->pod;
	out->pod_namespace = container->record->pod_namespace;
	out->state = "running";
	out->pid = container->record->pid;
	out->weight = container->weight;
	out->cache_floor_bytes = container->cache_min_bytes;

	out->app_read_bytes = container->counters.total.app_read_bytes;
	out->app_write_bytes = container->counters.total.app_write_bytes;
	out->disk_read_bytes = container->counters.total.disk_read_bytes;
	out->disk_write_bytes = container->counters.total.disk_write_bytes;
	out->refault_pages = container->counters.total.refault_pages;
	out->throttled_usec = container->throttled_usec;
}

int status_build(const struct node *node, const struct container *only, struct status *status)
{
	const struct snapshot *now = &node->snapshot;
	Pageqos__Status *out = &status->message;

	pageqos__status__init(out);
	out->backend = (char *)node->backend->name;
	out->dry_run = node->registry.dry_run;
	out->ticks = node->ticks;
	out->tick_usec = node->tick_usec;
	out->errors = log_error_count();
	out->cache_budget_bytes = now->has_budget ? now->budget_bytes : 0;
	out->swap_margin_bytes = node->plan.swap_margin_bytes;
	add_sharing(node, status);
	add_pools(node, status);
	status_add_disks(node, status);
	out->containers = status_new_list(status, &pageqos__container_status__descriptor,
					  node->registry.n_containers);

	for (size_t i = 0, at = 0; !status->out_of_memory && i < node->registry.n_containers; i++) {
		const struct container *container = node->registry.containers[i];
		Pageqos__ContainerStatus *entry;

		if (!container->listed || (only && container != only))
			continue;
		entry = out->containers[out->n_containers++];
		add_identity(container, entry);
		status_add_probe(container, entry);
		status_add_storage(container, status, entry);
		add_settings(node, container, status, entry);
		status_add_placement(node, container, status, entry);

		while (at < now->n_containers && now->containers[at].id < container->cgroup->id)
			at++;
		if (at < now->n_containers && now->containers[at].id == container->cgroup->id)
			add_last_tick(node, at, status, entry);
	}
	return status->out_of_memory ? -ENOMEM : 0;
}

void status_free(struct status *status)
{
	for (size_t i = 0; i < status->n_allocations; i++)
		free(status->allocations[i]);
	free(status->allocations);
}
