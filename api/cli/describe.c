#include "api/cli/describe.h"

#include <stdarg.h>

#include "api/base/parse.h"
#include "api/cli/columns.h"
#include "api/settings/settings.h"

struct short_text qualified_name(const char *pod_namespace, const char *pod, const char *name)
{
	return printable(pod[0] ? format_path("%s/%s/%s", pod_namespace, pod, name).text : name);
}

struct short_text short_id(const Pageqos__ContainerStatus *container, unsigned int columns)
{
	return cut_to(is_unit(container) ? "-" : printable(container->id).text, columns);
}

struct short_text slo_of(const Pageqos__ContainerStatus *container)
{
	for (size_t i = 0; i < container->n_settings; i++)
		if (streq(container->settings[i]->key, setting_name(SETTING_SLO)))
			return printable(container->settings[i]->value);
	return printable("");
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

const char *disk_state(const Pageqos__DiskStatus *disk)
{
	if (disk->contended)
		return "containers compete for it";
	return disk->full ? "it is full, but no containers compete for it" :
			    "no containers compete for it";
}

struct short_text format_rate(uint64_t bytes_per_sec)
{
	return bytes_per_sec == UNLIMITED ? format_text("none") :
					    format_text("%s/s", format_bytes(bytes_per_sec).text);
}

struct short_text brief_bytes(uint64_t bytes)
{
	const char *unit = "KMGTPE";
	double value = (double)bytes / KIB;

	/* The bounds are where rounding would add a digit. */
	for (; value >= 999.5 && unit[1]; unit++)
		value /= KIB;
	return bytes ? format_text("%.*f%c", value < 9.95, value, *unit) : format_text("0");
}

struct path describe_node_caches(const Pageqos__ContainerStatus *container)
{
	struct path line = {};

	for (size_t i = 0; i < container->n_node_caches; i++) {
		const Pageqos__NodeCache *cache = container->node_caches[i];
		bool is_home = container->has_home && container->home == cache->node;

		line = format_path("%s%s on node %u%s, ", line.text,
				   format_bytes(cache->cache_bytes).text, cache->node,
				   is_home ? " (home)" : "");
	}
	if (container->has_locality)
		line = format_path("%s%.0f%% local, ", line.text, container->locality * 100);
	return format_path("%s%ju thread migrations, %s moved", line.text,
			   (uintmax_t)container->migrations,
			   format_bytes(container->moved_bytes).text);
}

const Pageqos__StorageStatus *storage_of(const Pageqos__ContainerStatus *container)
{
	static const Pageqos__StorageStatus unknown = PAGEQOS__STORAGE_STATUS__INIT;

	return container->storage ?: &unknown;
}

static void note(const Pageqos__ContainerStatus *container, const struct note_reader *reader,
		 const char *format, ...) _printf_(3, 4);

static void note(const Pageqos__ContainerStatus *container, const struct note_reader *reader,
		 const char *format, ...)
{
	struct path line;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(line.text, sizeof(line.text), format, arguments);
	va_end(arguments);
	reader->read(container, line.text, reader->userdata);
}

static void read_storage_notes(const Pageqos__ContainerStatus *container,
			       const struct note_reader *reader)
{
	const Pageqos__StorageStatus *storage = storage_of(container);

	for (size_t i = 0; i < storage->n_unshared; i++) {
		const Pageqos__UnsharedMount *mount = storage->unshared[i];

		note(container, reader, "disk time is not shared on %s (%s): %s",
		     printable(mount->point).text, printable(mount->type).text,
		     printable(mount->reason).text);
	}
	if (storage->more_unshared > 0)
		note(container, reader, "disk time is not shared on %u more of its mounts",
		     storage->more_unshared);
	if (storage->problem[0])
		note(container, reader, "its mounts are not all known: %s",
		     printable(storage->problem).text);
}

static bool is_capped_floor(const Pageqos__ContainerStatus *container,
			    const Pageqos__Setting *setting)
{
	uint64_t bytes;

	return streq(setting->key, setting_name(SETTING_CACHE_MIN)) &&
	       parse_size(setting->value, &bytes) == 0 && bytes > container->cache_floor_bytes;
}

void read_notes(const Pageqos__ContainerStatus *container, const struct note_reader *reader)
{
	for (size_t i = 0; i < container->n_settings; i++) {
		const Pageqos__Setting *setting = container->settings[i];
		const struct short_text value = printable(setting->value);

		if (setting->not_in_force[0])
			note(container, reader, "%s=%s is not in force: %s", setting->key,
			     value.text, printable(setting->not_in_force).text);
		else if (streq(setting->key, setting_name(SETTING_WEIGHT)) &&
			 strtoul(setting->value, NULL, 10) > container->weight)
			note(container, reader,
			     "weight=%s is capped at %u by the node's max_weight", value.text,
			     container->weight);
		else if (is_capped_floor(container, setting))
			note(container, reader,
			     "cache-min=%s is capped at %s by the node's max_cache_min", value.text,
			     format_bytes(container->cache_floor_bytes).text);
		else if (streq(setting->key, setting_name(SETTING_DISK_MAX)) &&
			 !streq(setting->value, "none"))
			note(container, reader, "disk-max=%s caps it on each disk", value.text);
	}
	read_storage_notes(container, reader);
	if (container->probe_error[0])
		note(container, reader, "its probe cannot measure: %s",
		     printable(container->probe_error).text);
	if (container->probe_warning[0])
		note(container, reader, "warning: %s", printable(container->probe_warning).text);
}

static void print_note(const Pageqos__ContainerStatus *container, const char *text, void *indent)
{
	printf("%s%s: %s\n", (const char *)indent, display_name(container).text, text);
}

void print_storage_notes(const Pageqos__ContainerStatus *container, const char *indent)
{
	read_storage_notes(container, &(struct note_reader){ print_note, (void *)indent });
}

void print_setting_notes(const Pageqos__ContainerStatus *container)
{
	read_notes(container, &(struct note_reader){ print_note, "" });
}
