#include "api/cli/status_json.h"

#include "api/base/file.h"
#include "api/base/json.h"
#include "api/cli/describe.h"
#include "api/protocol/indicator.h"
#include "api/settings/color.h"

/* Writes the message's fields that are named, between spaces. "KEY=FIELD" gives one another key. */
static void put_fields(yajl_gen json, const void *message, const char *fields)
{
	const ProtobufCMessageDescriptor *type = ((const ProtobufCMessage *)message)->descriptor;
	struct path names = format_path("%s", fields);

	for (char *rest = names.text, *name; (name = strtok_r(NULL, " ", &rest));) {
		const char *key = strsep(&name, "=");
		const ProtobufCFieldDescriptor *field =
			protobuf_c_message_descriptor_get_field_by_name(type, name ?: key);
		const void *value = (const char *)message + field->offset;

		if (field->type == PROTOBUF_C_TYPE_STRING)
			json_put_text(json, key, *(char *const *)value);
		else if (field->type == PROTOBUF_C_TYPE_BOOL)
			json_put_flag(json, key, *(const protobuf_c_boolean *)value);
		else if (field->type == PROTOBUF_C_TYPE_DOUBLE)
			json_put_real(json, key, *(const double *)value);
		else if (field->type == PROTOBUF_C_TYPE_UINT64)
			json_put_number(json, key, *(const uint64_t *)value);
		else
			json_put_number(json, key, *(const uint32_t *)value);
	}
}

/* An array with an object for each message: those fields, then whatever put, if given, adds. */
static void put_objects(yajl_gen json, const char *key, const void *messages, size_t count,
			const char *fields, void (*put)(yajl_gen json, const void *message))
{
	const void *const *list = messages;

	json_string(json, key);
	yajl_gen_array_open(json);
	for (size_t i = 0; i < count; i++) {
		yajl_gen_map_open(json);
		put_fields(json, list[i], fields);
		if (put)
			put(json, list[i]);
		yajl_gen_map_close(json);
	}
	yajl_gen_array_close(json);
}

static const char *null_if_empty(const char *text)
{
	return text[0] ? text : NULL;
}

static void put_if_known(yajl_gen json, const char *key, bool is_known, double value)
{
	if (is_known)
		json_put_real(json, key, value);
	else
		json_put_text(json, key, NULL);
}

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

	json_put_text(json, "probe_error", null_if_empty(container->probe_error));
	json_put_text(json, "probe_warning", null_if_empty(container->probe_warning));
	put_fields(json, container, "probe_errors working_set_bytes");
}

static void put_slice_counts(yajl_gen json, const void *slice)
{
	if (((const Pageqos__SliceStatus *)slice)->is_counted)
		put_fields(json, slice,
			   "peak_bytes local_bytes remote_bytes spilled_bytes evicted_bytes");
}

static void put_placement(yajl_gen json, const Pageqos__ContainerStatus *container)
{
	if (container->has_home)
		json_put_number(json, "numa_home", container->home);
	else
		json_put_text(json, "numa_home", NULL);
	put_if_known(json, "locality", container->has_locality, container->locality);
	put_objects(json, "nodes", container->node_caches, container->n_node_caches,
		    "node cache_bytes", NULL);
	put_objects(json, "slices", container->slices, container->n_slices,
		    "directory node cache_bytes placed_bytes", put_slice_counts);
	put_fields(json, container, "migrations moved_bytes");
}

static void put_storage(yajl_gen json, const Pageqos__StorageStatus *storage)
{
	json_put_flag(json, "mounts_known", storage->is_known);
	json_put_text(json, "mounts_problem", null_if_empty(storage->problem));
	put_objects(json, "unshared_mounts", storage->unshared, storage->n_unshared,
		    "mount=point type cause reason", NULL);
	json_put_number(json, "more_unshared_mounts", storage->more_unshared);
}

static void put_flow(yajl_gen json, const void *message)
{
	const Pageqos__FlowStatus *flow = message;

	json_put_text(json, "disk", flow->disk ? flow->disk->name : NULL);
	put_fields(json, flow,
		   "weight bytes_per_sec=disk_bytes_per_sec miss_ratio usage share competing");
	put_objects(json, "waits", flow->waits, flow->n_waits,
		    "name pod namespace=pod_namespace part", NULL);
}

static void put_container(yajl_gen json, const void *message)
{
	const Pageqos__ContainerStatus *container = message;

	put_fields(json, container,
		   "id name pod namespace=pod_namespace cgroup state weight color cache_bytes "
		   "cache_floor_bytes cache_target_bytes app_bytes_per_sec disk_bytes_per_sec "
		   "cache_entitlement_bytes disk_weight cache_allotted_bytes pattern "
		   "app_read_bytes app_hit_bytes app_write_bytes curve_is_measured");
	put_if_known(json, "hit_ratio", container->has_hit_ratio, container->hit_ratio);
	put_if_known(json, "disk_p99_seconds", container->disk_p99_sec > 0,
		     container->disk_p99_sec);
	put_objects(json, "curve", container->curve, container->n_curve, "cache_bytes miss_ratio",
		    NULL);
	put_probe(json, container);
	put_placement(json, container);
	put_storage(json, storage_of(container));
	put_settings(json, container);
	put_objects(json, "flows", container->flows, container->n_flows, "", put_flow);
}

static void put_disk(yajl_gen json, const void *message)
{
	const Pageqos__DiskStatus *disk = message;

	put_fields(json, disk,
		   "name bytes_per_sec capacity_bytes_per_sec capacity_ios_per_sec "
		   "contended paced full");
	json_put_text(json, "control", null_if_empty(disk->control));
	put_fields(
		json, disk,
		"usage read_request_seconds=read_request_sec "
		"write_request_seconds=write_request_sec read_bytes_per_sec write_bytes_per_sec");
}

static void put_sensor(yajl_gen json, const Pageqos__SensorStatus *sensor)
{
	json_string(json, "sensor");
	yajl_gen_map_open(json);
	put_fields(json, sensor, "hits bpf=has_bpf lost_samples lost_requests");
	json_put_text(json, "reason", null_if_empty(sensor->reason));
	yajl_gen_map_close(json);
}

static bool is_strict(const Pageqos__Status *status)
{
	return status->sharing && streq(status->sharing->value, "strict") &&
	       !status->sharing->not_in_force[0];
}

int status_json_print(const Pageqos__Status *status, struct error *error)
{
	_cleanup_json_ yajl_gen json = json_new(stdout, true);

	if (!json)
		return error_errno(error, -ENOMEM, "Cannot print the status");
	yajl_gen_map_open(json);
	put_fields(json, status, "backend dry_run");
	json_put_flag(json, "strict", is_strict(status));
	json_put_text(json, "sharing", status->sharing ? status->sharing->value : NULL);
	if (status->sensor)
		put_sensor(json, status->sensor);
	put_fields(json, status, "nri_connected");
	json_put_text(json, "nri_state", null_if_empty(status->nri_state));
	put_objects(json, "containers", status->containers, status->n_containers, "",
		    put_container);
	put_objects(json, "pools", status->pools, status->n_pools, "domain pool_bytes floors_bytes",
		    NULL);
	put_objects(json, "disks", status->disks, status->n_disks, "", put_disk);
	yajl_gen_map_close(json);
	return 0;
}
