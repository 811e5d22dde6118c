#include "api/cli/describe.h"

#include "api/base/file.h"
#include "api/base/parse.h"
#include "api/settings/settings.h"

struct short_text qualified_name(const char *pod_namespace, const char *pod, const char *name)
{
	return printable(pod[0] ? format_path("%s/%s/%s", pod_namespace, pod, name).text : name);
}

struct short_text describe_sensor(const Pageqos__SensorStatus *sensor)
{
	if (sensor->has_bpf)
		return format_text(
			"%s", streq(sensor->hits, "kernel") ?
				      "Hits are counted by the kernel, and disk latency is "
				      "measured with eBPF" :
				      "Hits, miss curves and disk latency are measured with eBPF");
	return format_text("Hits are %s, and disk latency is unknown, since %s",
			   streq(sensor->hits, "kernel") ? "counted by the kernel" : "estimated",
			   printable(sensor->reason).text);
}

struct short_text format_rate(uint64_t bytes_per_sec)
{
	return bytes_per_sec == UNLIMITED ? format_text("none") :
					    format_text("%s/s", format_bytes(bytes_per_sec).text);
}

void print_node_caches(const Pageqos__ContainerStatus *container)
{
	for (size_t i = 0; i < container->n_node_caches; i++) {
		const Pageqos__NodeCache *cache = container->node_caches[i];

		printf("%s on node %u%s, ", format_bytes(cache->cache_bytes).text, cache->node,
		       container->has_home && container->home == cache->node ? " (home)" : "");
	}
	if (container->has_locality)
		printf("%.0f%% local, ", container->locality * 100);
	printf("%ju thread migrations, %s moved\n", (uintmax_t)container->migrations,
	       format_bytes(container->moved_bytes).text);
}

const Pageqos__StorageStatus *storage_of(const Pageqos__ContainerStatus *container)
{
	static const Pageqos__StorageStatus unknown = PAGEQOS__STORAGE_STATUS__INIT;

	return container->storage ?: &unknown;
}

void print_storage_notes(const Pageqos__ContainerStatus *container, const char *indent)
{
	const Pageqos__StorageStatus *storage = storage_of(container);
	const struct short_text name = display_name(container);

	for (size_t i = 0; i < storage->n_unshared; i++) {
		const Pageqos__UnsharedMount *mount = storage->unshared[i];

		printf("%s%s: disk time is not shared on %s (%s): %s\n", indent, name.text,
		       printable(mount->point).text, printable(mount->type).text,
		       printable(mount->reason).text);
	}
	if (storage->more_unshared > 0)
		printf("%s%s: disk time is not shared on %u more of its mounts\n", indent,
		       name.text, storage->more_unshared);
	if (storage->problem[0])
		printf("%s%s: its mounts are not all known: %s\n", indent, name.text,
		       printable(storage->problem).text);
}

static bool is_capped_floor(const Pageqos__ContainerStatus *container,
			    const Pageqos__Setting *setting)
{
	uint64_t bytes;

	return streq(setting->key, setting_name(SETTING_CACHE_MIN)) &&
	       parse_size(setting->value, &bytes) == 0 && bytes > container->cache_floor_bytes;
}

void print_setting_notes(const Pageqos__ContainerStatus *container)
{
	const struct short_text name = display_name(container);

	for (size_t i = 0; i < container->n_settings; i++) {
		const Pageqos__Setting *setting = container->settings[i];

		if (setting->not_in_force[0])
			printf("%s: %s=%s is not in force: %s\n", name.text, setting->key,
			       printable(setting->value).text, setting->not_in_force);
		else if (streq(setting->key, setting_name(SETTING_WEIGHT)) &&
			 strtoul(setting->value, NULL, 10) > container->weight)
			printf("%s: weight=%s is capped at %u by the node's max_weight\n",
			       name.text, setting->value, container->weight);
		else if (is_capped_floor(container, setting))
			printf("%s: cache-min=%s is capped at %s by the node's max_cache_min\n",
			       name.text, printable(setting->value).text,
			       format_bytes(container->cache_floor_bytes).text);
		else if (streq(setting->key, setting_name(SETTING_DISK_MAX)) &&
			 !streq(setting->value, "none"))
			printf("%s: disk-max=%s caps it on each disk\n", name.text,
			       printable(setting->value).text);
	}
	print_storage_notes(container, "");
	if (container->probe_error[0])
		printf("%s: its probe cannot measure: %s\n", name.text,
		       printable(container->probe_error).text);
	if (container->probe_warning[0])
		printf("%s: warning: %s\n", name.text, printable(container->probe_warning).text);
}
