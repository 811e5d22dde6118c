#include "daemon/serve/status.h"

#include "api/protocol/status.h"
#include "daemon/os/log.h"
#include "daemon/serve/status_cache.h"
#include "daemon/serve/status_disk.h"

static void add_identity(const struct container *container, struct arena *arena,
			 Pageqos__ContainerStatus *out)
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
	out->settings = list_settings(&container->settings, arena, &out->n_settings);
	if (container_has(container, SETTING_SLO) && !container_has(container, SETTING_PROBE))
		status_not_in_force(out, SETTING_SLO, "there is no probe to measure it");
}

static void add_last_tick(const struct service *service, size_t index,
			  const struct disk_users *users, struct arena *arena,
			  const Pageqos__Status *status, Pageqos__ContainerStatus *out)
{
	const struct container_sample *sample = &service->snapshot->containers[index];
	const struct container_plan *plan = &service->plan->containers[index];

	if (sample->paused)
		out->state = "paused";
	else if (sample->app_bytes_per_sec == 0)
		out->state = "idle";
	out->cache_bytes = sample->cache_bytes;
	out->pool = status->pools[sample->domain];
	if (sample->home_domain != NODE_DOMAIN)
		out->home_pool = status->pools[sample->home_domain];
	status_add_targets(plan, arena, out);
	if (!service->snapshot->lends_by_utility)
		out->utility_reason = "utility is off in pageqos.conf";

	out->app_bytes_per_sec = sample->app_bytes_per_sec;
	out->disk_bytes_per_sec = sample->disk_bytes_per_sec;
	out->disk_weight = plan->disk_weight;
	out->throttled = plan->throttled;
	if (!status->dry_run)
		out->throttled_usec = (uint64_t)(plan->throttled_sec * USEC_PER_SEC);
	status_add_flows(service->plan, users, sample->id, arena, status, out);
	for (size_t i = 0; sample->paced && i < out->n_flows; i++)
		out->flows[i]->disk->contended |= out->flows[i]->disk->paced;
}

static void add_containers(const struct service *service, const struct container *only,
			   struct arena *arena, Pageqos__Status *status)
{
	const struct id_map *containers = &service->registry->containers;
	const struct disk_users *users = status_find_users(service->plan, containers, arena);
	const struct snapshot *now = service->snapshot;

	for (size_t i = 0, at = 0; !arena->out_of_memory && i < containers->count; i++) {
		const struct container *container = containers->values[i];
		Pageqos__ContainerStatus *out =
			only && container != only ?
				NULL :
				ADD_MESSAGE(arena, status, containers, container_status);

		if (!out)
			continue;
		add_identity(container, arena, out);
		service->describe(container, arena, out, service->userdata);
		while (at < now->n_containers && now->containers[at].id < container->id)
			at++;
		if (at < now->n_containers && now->containers[at].id == container->id)
			add_last_tick(service, at, users, arena, status, out);
	}
}

Pageqos__Status *status_build(const struct service *service, const struct container *only,
			      struct arena *arena)
{
	Pageqos__Status *status = arena_new(arena, &pageqos__status__descriptor);
	const struct snapshot *now = service->snapshot;

	if (!status || !(status->sharing = arena_new(arena, &pageqos__setting__descriptor)) ||
	    !(status->sensor = arena_new(arena, &pageqos__sensor_status__descriptor)))
		return NULL;
	service->describe_node(status, service->userdata);
	status->backend = (char *)service->backend_name;
	status->dry_run = service->registry->dry_run;
	status->ticks = service->ticks;
	status->tick_usec = service->tick_usec;
	status->errors = log_error_count();
	status->cache_budget_bytes = now->has_budget ? now->budget_bytes : 0;
	status->swap_margin_bytes = service->plan->swap_margin_bytes;
	status->sharing->key = "sharing";
	status->sharing->value = (char *)config_sharing(service->registry->config);
	status_add_pools(now, service->plan, arena, status);
	status_add_disks(now, service->plan, arena, status);
	add_containers(service, only, arena, status);
	return arena->out_of_memory ? NULL : status;
}
