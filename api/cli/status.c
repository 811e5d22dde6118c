/* pageqos status */
#include <errno.h>

#include "api/base/json.h"
#include "api/cli/ask.h"
#include "api/cli/commands.h"
#include "api/cli/storage.h"
#include "api/protocol/indicator.h"
#include "api/settings/color.h"

static void put_settings(yajl_gen json, const Pageqos__ContainerStatus *container)
{
	json_string(json, "settings");
	yajl_gen_map_open(json);
	for (size_t i = 0; i < container->n_settings; i++)
		json_put_text(json, container->settings[i]->key, container->settings[i]->value);
	yajl_gen_map_close(json);

	json_string(json, "not_in_force");
	yajl_gen_map_open(json);
	for (size_t i = 0; i < container->n_settings; i++)
		if (container->settings[i]->not_in_force[0])
			json_put_text(json, container->settings[i]->key,
				      container->settings[i]->not_in_force);
	yajl_gen_map_close(json);
}

static void put_probe(yajl_gen json, const Pageqos__ContainerStatus *container)
{
	json_string(json, "sli");
	yajl_gen_map_open(json);
	for (size_t i = 0; i < container->n_indicators; i++)
		json_put_real(json, container->indicators[i]->name,
			      container->indicators[i]->value);
	yajl_gen_map_close(json);

	json_string(json, "color_seconds");
	yajl_gen_map_open(json);
	for (enum color color = COLOR_GREEN; color < N_COLORS; color++)
		json_put_real(json, color_name(color), seconds_in_color(container, color));
	yajl_gen_map_close(json);

	json_put_text(json, "probe_error",
		      container->probe_error[0] ? container->probe_error : NULL);
	json_put_text(json, "probe_warning",
		      container->probe_warning[0] ? container->probe_warning : NULL);
	json_put_number(json, "probe_errors", container->probe_errors);
	json_put_number(json, "working_set_bytes", container->working_set_bytes);
}

static void put_objects(yajl_gen json, const char *key, const void *list, size_t count,
			void (*put)(yajl_gen json, const void *message))
{
	json_string(json, key);
	yajl_gen_array_open(json);
	for (size_t i = 0; i < count; i++) {
		yajl_gen_map_open(json);
		put(json, ((const void *const *)list)[i]);
		yajl_gen_map_close(json);
	}
	yajl_gen_array_close(json);
}

static void put_point(yajl_gen json, const void *message)
{
	const Pageqos__CurvePoint *point = message;

	json_put_number(json, "cache_bytes", point->cache_bytes);
	json_put_real(json, "miss_ratio", point->miss_ratio);
}

static void put_node_cache(yajl_gen json, const void *message)
{
	const Pageqos__NodeCache *cache = message;

	json_put_number(json, "node", cache->node);
	json_put_number(json, "cache_bytes", cache->cache_bytes);
}

static void put_slice(yajl_gen json, const void *message)
{
	const Pageqos__SliceStatus *slice = message;

	json_put_text(json, "directory", slice->directory);
	json_put_number(json, "node", slice->node);
	json_put_number(json, "cache_bytes", slice->cache_bytes);
	json_put_number(json, "placed_bytes", slice->placed_bytes);
	if (!slice->is_counted)
		return;
	json_put_number(json, "peak_bytes", slice->peak_bytes);
	json_put_number(json, "local_bytes", slice->local_bytes);
	json_put_number(json, "remote_bytes", slice->remote_bytes);
	json_put_number(json, "spilled_bytes", slice->spilled_bytes);
	json_put_number(json, "evicted_bytes", slice->evicted_bytes);
}

static void put_placement(yajl_gen json, const Pageqos__ContainerStatus *container)
{
	if (container->has_home)
		json_put_number(json, "numa_home", container->home);
	else
		json_put_text(json, "numa_home", NULL);
	if (container->has_locality)
		json_put_real(json, "locality", container->locality);
	else
		json_put_text(json, "locality", NULL);
	put_objects(json, "nodes", container->node_caches, container->n_node_caches,
		    put_node_cache);
	put_objects(json, "slices", container->slices, container->n_slices, put_slice);
	json_put_number(json, "migrations", container->migrations);
	json_put_number(json, "moved_bytes", container->moved_bytes);
}

static void put_flow(yajl_gen json, const void *message)
{
	const Pageqos__FlowStatus *flow = message;

	json_put_text(json, "disk", flow->disk ? flow->disk->name : NULL);
	json_put_number(json, "weight", flow->weight);
	json_put_number(json, "bytes_per_sec", flow->disk_bytes_per_sec);
	json_put_real(json, "miss_ratio", flow->miss_ratio);
	json_put_real(json, "usage", flow->usage);
	json_put_real(json, "share", flow->share);
	json_put_flag(json, "competing", flow->competing);
}

static void put_container(yajl_gen json, const void *message)
{
	const Pageqos__ContainerStatus *container = message;

	json_put_text(json, "id", container->id);
	json_put_text(json, "name", container->name);
	json_put_text(json, "pod", container->pod);
	json_put_text(json, "namespace", container->pod_namespace);
	json_put_text(json, "cgroup", container->cgroup);
	json_put_text(json, "state", container->state);
	json_put_number(json, "weight", container->weight);
	json_put_text(json, "color", container->color);
	json_put_number(json, "cache_bytes", container->cache_bytes);
	json_put_number(json, "cache_floor_bytes", container->cache_floor_bytes);
	json_put_number(json, "cache_target_bytes", container->cache_target_bytes);
	json_put_number(json, "app_bytes_per_sec", container->app_bytes_per_sec);
	json_put_number(json, "disk_bytes_per_sec", container->disk_bytes_per_sec);
	json_put_number(json, "cache_entitlement_bytes", container->cache_entitlement_bytes);
	json_put_number(json, "disk_weight", container->disk_weight);
	json_put_number(json, "cache_allotted_bytes", container->cache_allotted_bytes);
	json_put_text(json, "pattern", container->pattern);
	put_objects(json, "curve", container->curve, container->n_curve, put_point);
	put_probe(json, container);
	put_placement(json, container);
	put_storage(json, container);
	put_settings(json, container);
	put_objects(json, "flows", container->flows, container->n_flows, put_flow);
}

static void put_pool(yajl_gen json, const void *message)
{
	const Pageqos__PoolStatus *pool = message;

	json_put_text(json, "domain", pool->domain);
	json_put_number(json, "pool_bytes", pool->pool_bytes);
	json_put_number(json, "floors_bytes", pool->floors_bytes);
}

static void put_disk(yajl_gen json, const void *message)
{
	const Pageqos__DiskStatus *disk = message;

	json_put_text(json, "name", disk->name);
	json_put_number(json, "bytes_per_sec", disk->bytes_per_sec);
	json_put_number(json, "capacity_bytes_per_sec", disk->capacity_bytes_per_sec);
	json_put_number(json, "capacity_ios_per_sec", disk->capacity_ios_per_sec);
	json_put_flag(json, "contended", disk->contended);
	json_put_flag(json, "paced", disk->paced);
	json_put_flag(json, "full", disk->full);
	json_put_text(json, "control", disk->control[0] ? disk->control : NULL);
	json_put_real(json, "usage", disk->usage);
	json_put_real(json, "read_request_seconds", disk->read_request_sec);
	json_put_real(json, "write_request_seconds", disk->write_request_sec);
	json_put_number(json, "read_bytes_per_sec", disk->read_bytes_per_sec);
	json_put_number(json, "write_bytes_per_sec", disk->write_bytes_per_sec);
}

static bool is_strict(const Pageqos__Status *status)
{
	return status->sharing && streq(status->sharing->value, "strict") &&
	       !status->sharing->not_in_force[0];
}

static int print_json(const Pageqos__Status *status, struct error *error)
{
	_cleanup_json_ yajl_gen json = json_new(stdout, true);

	if (!json)
		return error_errno(error, -ENOMEM, "Cannot print the status");
	yajl_gen_map_open(json);
	json_put_text(json, "backend", status->backend);
	json_put_flag(json, "dry_run", status->dry_run);
	json_put_flag(json, "strict", is_strict(status));
	json_put_text(json, "sharing", status->sharing ? status->sharing->value : NULL);
	put_objects(json, "containers", status->containers, status->n_containers, put_container);
	put_objects(json, "pools", status->pools, status->n_pools, put_pool);
	put_objects(json, "disks", status->disks, status->n_disks, put_disk);
	yajl_gen_map_close(json);
	return 0;
}

static void print_table(const Pageqos__Status *status)
{
	int width = (int)strlen("NAME");

	printf("Backend: %s%s\n", status->backend, status->dry_run ? " (dry run)" : "");
	if (status->sharing && status->sharing->not_in_force[0])
		printf("sharing=%s is not in force: %s\n", status->sharing->value,
		       status->sharing->not_in_force);
	if (status->n_containers == 0) {
		puts("No managed containers. Start one with: docker run --runtime=pageqos ...");
		return;
	}

	for (size_t i = 0; i < status->n_containers; i++)
		width = MAX(width, (int)strlen(display_name(status->containers[i]).text));
	printf("%-12s  %-*s  %-7s  %6s  %-7s  %10s  %10s  %12s  %12s  %s\n", "ID", width, "NAME",
	       "STATE", "WEIGHT", "COLOR", "CACHE", "TARGET", "APP I/O", "DISK I/O", "SLI");
	for (size_t i = 0; i < status->n_containers; i++) {
		const Pageqos__ContainerStatus *row = status->containers[i];

		printf("%-12.12s  %-*s  %-7s  %6u  %-7s  %10s  %10s  %12s  %12s  %s\n",
		       is_unit(row) ? "-" : printable(row->id).text, width, display_name(row).text,
		       row->state, row->weight, row->color, format_bytes(row->cache_bytes).text,
		       format_bytes(row->cache_target_bytes).text,
		       format_rate(row->app_bytes_per_sec).text,
		       format_rate(row->disk_bytes_per_sec).text,
		       row->n_indicators ?
			       format_indicators(row->indicators, row->n_indicators).text :
			       "-");
	}
	for (size_t i = 0; i < status->n_containers; i++) {
		if (is_placed(status->containers[i])) {
			printf("%s: ", display_name(status->containers[i]).text);
			print_node_caches(status->containers[i]);
		}
		print_setting_notes(status->containers[i]);
	}
	for (size_t i = 0; i < status->n_pools; i++)
		if (status->pools[i]->floors_bytes > status->pools[i]->pool_bytes)
			printf("%s: warning: the cache-min settings add up to %s, and are cut in "
			       "proportion to fit the pool of %s\n",
			       printable(status->pools[i]->domain).text,
			       format_bytes(status->pools[i]->floors_bytes).text,
			       format_bytes(status->pools[i]->pool_bytes).text);
}

int command_status(int argc, char **argv, struct error *error)
{
	_cleanup_response_ Pageqos__Response *response = NULL;
	bool as_json = argc == 1 && streq(argv[0], "--json");
	int r;

	if (argc > 0 && !as_json)
		return BAD_USAGE;
	r = ask_status("", &response, error);
	if (r < 0)
		return r;
	if (as_json)
		return print_json(response->status, error);
	print_table(response->status);
	return 0;
}
