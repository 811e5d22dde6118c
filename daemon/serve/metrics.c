#include "daemon/serve/metrics.h"

#include <inttypes.h>

#include "api/base/text.h"
#include "api/base/util.h"
#include "api/protocol/indicator.h"
#include "api/settings/color.h"

#define REPLACEMENT_CHARACTER "\xef\xbf\xbd"

enum unit {
	/* A uint64_t, as it is. */
	WHOLE,
	/* A uint32_t. */
	SMALL,
	/* A uint64_t of microseconds, shown as seconds. */
	MICROSECONDS,
};

/* A metric is one field of a message. It is a counter if its name ends in _total. */
struct metric {
	const char *name;
	size_t offset;
	enum unit unit;
	const char *help;
};

#define OF_NODE(field) offsetof(Pageqos__Status, field)
#define OF_POOL(field) offsetof(Pageqos__PoolStatus, field)
#define OF_DISK(field) offsetof(Pageqos__DiskStatus, field)
#define OF_SLICE(field) offsetof(Pageqos__SliceStatus, field)
#define OF_CONTAINER(field) offsetof(Pageqos__ContainerStatus, field)

static const struct metric node_metrics[] = {
	{ "ticks_total", OF_NODE(ticks), WHOLE, "Ticks since the daemon started." },
	{ "tick_duration_seconds", OF_NODE(tick_usec), MICROSECONDS,
	  "How long the last tick took." },
	{ "errors_total", OF_NODE(errors), WHOLE, "Errors since the daemon started." },
	{},
};

static const struct metric pool_metrics[] = {
	{ "pool_bytes", OF_POOL(pool_bytes), WHOLE,
	  "The cache that the containers of a pressure domain can hold." },
	{ "pool_floors_bytes", OF_POOL(floors_bytes), WHOLE,
	  "The sum of their cache-min. Where it exceeds the pool, each is cut in proportion." },
	{},
};

static const struct metric disk_metrics[] = {
	{ "disk_capacity_bytes_per_second", OF_DISK(capacity_bytes_per_sec), WHOLE,
	  "What the disk can move of the requests that it last had while full." },
	{},
};

static const struct metric container_metrics[] = {
	{ "container_weight", OF_CONTAINER(weight), SMALL, "The container's weight." },
	{ "container_cache_bytes", OF_CONTAINER(cache_bytes), WHOLE, "The cache that it holds." },
	{ "container_cache_target_bytes", OF_CONTAINER(cache_target_bytes), WHOLE,
	  "The cache that it may hold under pressure." },
	{ "container_app_read_bytes_total", OF_CONTAINER(app_read_bytes), WHOLE,
	  "File bytes that it read, with an estimate of those from the cache." },
	{ "container_app_write_bytes_total", OF_CONTAINER(app_write_bytes), WHOLE,
	  "File bytes that it wrote, to the cache or directly." },
	{ "container_disk_read_bytes_total", OF_CONTAINER(disk_read_bytes), WHOLE,
	  "Bytes read from disks for it." },
	{ "container_disk_write_bytes_total", OF_CONTAINER(disk_write_bytes), WHOLE,
	  "Bytes written to disks for it." },
	{ "container_refaults_total", OF_CONTAINER(refault_pages), WHOLE,
	  "Pages that it read again after they were evicted." },
	{ "container_throttled_seconds_total", OF_CONTAINER(throttled_usec), MICROSECONDS,
	  "Time in which its share of a disk or the kernel's pacing held it back." },
	{ "container_disk_weight", OF_CONTAINER(disk_weight), SMALL,
	  "Its weight on its busiest disk, with what it has lent or borrowed by color." },
	{ "container_cache_entitlement_bytes", OF_CONTAINER(cache_entitlement_bytes), WHOLE,
	  "Its target before any loan." },
	{ "container_cache_allotted_bytes", OF_CONTAINER(cache_allotted_bytes), WHOLE,
	  "Its target after loans by utility, and before colors." },
	{ "container_thread_migrations_total", OF_CONTAINER(migrations), WHOLE,
	  "Times that one of its threads was moved to the NUMA node of a slice." },
	{ "container_cache_moved_bytes_total", OF_CONTAINER(moved_bytes), WHOLE,
	  "Cache that was moved to its home, or to the NUMA node of a slice." },
	{},
};

static const struct metric surveyed_slice_metrics[] = {
	{ "slice_numa_node", OF_SLICE(node), SMALL,
	  "The NUMA node that the directory is tied to." },
	{ "slice_cache_bytes", OF_SLICE(cache_bytes), WHOLE, "The cache of its files." },
	{ "slice_placed_bytes", OF_SLICE(placed_bytes), WHOLE,
	  "The part of that cache which is on its node." },
	{},
};

static const struct metric counted_slice_metrics[] = {
	{ "slice_peak_bytes", OF_SLICE(peak_bytes), WHOLE, "The most cache that it has had." },
	{ "slice_local_bytes_total", OF_SLICE(local_bytes), WHOLE,
	  "Bytes that threads moved on the NUMA node that held the page." },
	{ "slice_remote_bytes_total", OF_SLICE(remote_bytes), WHOLE,
	  "Bytes that they moved from another node." },
	{ "slice_spilled_bytes_total", OF_SLICE(spilled_bytes), WHOLE,
	  "Cache that went to another node, because its own was full." },
	{ "slice_evicted_bytes_total", OF_SLICE(evicted_bytes), WHOLE,
	  "Cache that was dropped for its high watermark." },
	{},
};

static void print_label(char before, const char *name, const char *value, FILE *out)
{
	fprintf(out, "%c%s=\"", before, name);
	for (size_t left = strlen(value); left > 0;) {
		size_t length = utf8_char_length(value, left);

		if (*value == '\n')
			fputs("\\n", out);
		else if (*value == '"' || *value == '\\')
			fprintf(out, "\\%c", *value);
		else if (length == 0 || (unsigned char)*value < ' ')
			fputs(REPLACEMENT_CHARACTER, out);
		else
			fwrite(value, 1, length, out);
		value += MAX(length, 1);
		left -= MAX(length, 1);
	}
	fputc('"', out);
}

static void label_pool(const void *message, FILE *out)
{
	print_label('{', "domain", ((const Pageqos__PoolStatus *)message)->domain, out);
}

static void label_disk(const void *message, FILE *out)
{
	print_label('{', "device", ((const Pageqos__DiskStatus *)message)->name, out);
}

/* As cAdvisor has them: id is the cgroup's path, which no two containers share. */
static void label_container(const void *message, FILE *out)
{
	const Pageqos__ContainerStatus *container = message;

	print_label('{', "container", container->name, out);
	print_label(',', "id", container->cgroup, out);
	if (container->pod[0]) {
		print_label(',', "namespace", container->pod_namespace, out);
		print_label(',', "pod", container->pod, out);
	}
}

static void print_value(const struct metric *metric, const void *message, FILE *out)
{
	const void *field = (const char *)message + metric->offset;
	uint64_t value =
		metric->unit == SMALL ? *(const uint32_t *)field : *(const uint64_t *)field;

	if (metric->unit == MICROSECONDS)
		fprintf(out, " %" PRIu64 ".%06" PRIu64 "\n", value / USEC_PER_SEC,
			value % USEC_PER_SEC);
	else
		fprintf(out, " %" PRIu64 "\n", value);
}

static void print_header(const char *name, const char *help, FILE *out)
{
	fprintf(out, "# HELP pageqos_%s %s\n# TYPE pageqos_%s %s\n", name, help, name,
		has_suffix(name, "_total") ? "counter" : "gauge");
}

static void print_families(const struct metric *metrics, const void *list, size_t count,
			   void (*label)(const void *message, FILE *out), FILE *out)
{
	const void *const *messages = list;

	for (const struct metric *metric = metrics; metric->name && count > 0; metric++) {
		print_header(metric->name, metric->help, out);
		for (size_t i = 0; i < count; i++) {
			fprintf(out, "pageqos_%s", metric->name);
			if (label) {
				label(messages[i], out);
				fputc('}', out);
			}
			print_value(metric, messages[i], out);
		}
	}
}

/* One series of a container; label may be NULL. */
static void print_series(const char *name, const Pageqos__ContainerStatus *container,
			 const char *label, const char *label_value, double value, FILE *out)
{
	fprintf(out, "pageqos_%s", name);
	label_container(container, out);
	if (label)
		print_label(',', label, label_value, out);
	fprintf(out, "} %.15g\n", value);
}

static void print_color(const char *name, const Pageqos__ContainerStatus *container, FILE *out)
{
	for (enum color color = COLOR_GREEN; color < N_COLORS; color++)
		print_series(name, container, "color", color_name(color),
			     streq(container->color, color_name(color)), out);
}

static void print_color_time(const char *name, const Pageqos__ContainerStatus *container, FILE *out)
{
	for (enum color color = COLOR_GREEN; color < N_COLORS; color++)
		print_series(name, container, "color", color_name(color),
			     seconds_in_color(container, color), out);
}

static void print_latency(const char *name, const Pageqos__ContainerStatus *container, FILE *out)
{
	for (size_t i = 0; i < container->n_indicators; i++)
		if (!streq(container->indicators[i]->name, THROUGHPUT_NAME))
			print_series(name, container, "statistic", container->indicators[i]->name,
				     container->indicators[i]->value, out);
}

static void print_throughput(const char *name, const Pageqos__ContainerStatus *container, FILE *out)
{
	for (size_t i = 0; i < container->n_indicators; i++)
		if (streq(container->indicators[i]->name, THROUGHPUT_NAME))
			print_series(name, container, NULL, NULL, container->indicators[i]->value,
				     out);
}

static void print_errors(const char *name, const Pageqos__ContainerStatus *container, FILE *out)
{
	print_series(name, container, NULL, NULL, (double)container->probe_errors, out);
}

static void print_working_set(const char *name, const Pageqos__ContainerStatus *container,
			      FILE *out)
{
	if (container->working_set_bytes > 0)
		print_series(name, container, NULL, NULL, (double)container->working_set_bytes,
			     out);
}

/* By parts of the pool, since a size in a label would make new series whenever the pool changes. */
static void print_curve(const char *name, const Pageqos__ContainerStatus *container, FILE *out)
{
	for (size_t point = 0; point < container->n_curve; point++) {
		char part[32];

		snprintf(part, sizeof(part), "%g",
			 (double)(point + 1) / (double)container->n_curve);
		print_series(name, container, "pool_part", part,
			     container->curve[point]->miss_ratio, out);
	}
}

static void print_node_caches(const char *name, const Pageqos__ContainerStatus *container,
			      FILE *out)
{
	for (size_t i = 0; i < container->n_node_caches; i++) {
		char node[16];

		snprintf(node, sizeof(node), "%u", container->node_caches[i]->node);
		print_series(name, container, "numa_node", node,
			     (double)container->node_caches[i]->cache_bytes, out);
	}
}

static void print_home(const char *name, const Pageqos__ContainerStatus *container, FILE *out)
{
	print_series(name, container, NULL, NULL, container->home, out);
}

static void print_locality(const char *name, const Pageqos__ContainerStatus *container, FILE *out)
{
	print_series(name, container, NULL, NULL, container->locality, out);
}

static bool has_probe(const Pageqos__ContainerStatus *container)
{
	return !streq(container->color, color_name(COLOR_NONE));
}

static bool has_curve(const Pageqos__ContainerStatus *container)
{
	return container->n_curve > 0;
}

static bool has_node_caches(const Pageqos__ContainerStatus *container)
{
	return container->n_node_caches > 0;
}

static bool has_home(const Pageqos__ContainerStatus *container)
{
	return container->has_home;
}

static bool has_locality(const Pageqos__ContainerStatus *container)
{
	return container->has_locality;
}

/* Those that only some containers have. */
static const struct optional_metric {
	const char *name;
	bool (*applies)(const Pageqos__ContainerStatus *container);
	void (*print)(const char *name, const Pageqos__ContainerStatus *container, FILE *out);
	const char *help;
} optional_metrics[] = {
	{ "container_miss_ratio", has_curve, print_curve,
	  "What would miss with that part of its pool." },
	{ "container_color", has_probe, print_color,
	  "1 for the color that it has, and 0 for the others." },
	{ "container_color_seconds_total", has_probe, print_color_time,
	  "Time that it has had each color." },
	{ "container_latency_seconds", has_probe, print_latency,
	  "Its latency over the last few seconds." },
	{ "container_throughput_per_second", has_probe, print_throughput,
	  "Its requests or transactions over the last few seconds." },
	{ "container_probe_errors_total", has_probe, print_errors,
	  "Times that its probe could not measure." },
	{ "container_working_set_bytes", has_probe, print_working_set,
	  "The cache that it held when it last turned red under pressure." },
	{ "container_numa_cache_bytes", has_node_caches, print_node_caches,
	  "The cache that it holds on each NUMA node." },
	{ "container_numa_home", has_home, print_home, "The NUMA node that is its home." },
	{ "container_locality_ratio", has_locality, print_locality,
	  "The part of the cache of its slices, or else of its home, that is on the right node." },
};

static void print_optional(const struct optional_metric *metric, const Pageqos__Status *status,
			   FILE *out)
{
	for (size_t i = 0, shown = 0; i < status->n_containers; i++) {
		if (!metric->applies(status->containers[i]))
			continue;
		if (shown++ == 0)
			print_header(metric->name, metric->help, out);
		metric->print(metric->name, status->containers[i], out);
	}
}

static void print_slices(const struct metric *metric, bool only_counted,
			 const Pageqos__Status *status, FILE *out)
{
	for (size_t i = 0, shown = 0; i < status->n_containers; i++) {
		const Pageqos__ContainerStatus *container = status->containers[i];

		for (size_t at = 0; at < container->n_slices; at++) {
			if (only_counted && !container->slices[at]->is_counted)
				continue;
			if (shown++ == 0)
				print_header(metric->name, metric->help, out);
			fprintf(out, "pageqos_%s", metric->name);
			label_container(container, out);
			print_label(',', "directory", container->slices[at]->directory, out);
			fputc('}', out);
			print_value(metric, container->slices[at], out);
		}
	}
}

void metrics_print(const Pageqos__Status *status, FILE *out)
{
	print_families(node_metrics, &status, 1, NULL, out);
	print_families(pool_metrics, status->pools, status->n_pools, label_pool, out);
	print_families(disk_metrics, status->disks, status->n_disks, label_disk, out);
	print_families(container_metrics, status->containers, status->n_containers, label_container,
		       out);
	for (size_t i = 0; i < ARRAY_SIZE(optional_metrics); i++)
		print_optional(&optional_metrics[i], status, out);
	for (const struct metric *metric = surveyed_slice_metrics; metric->name; metric++)
		print_slices(metric, false, status, out);
	for (const struct metric *metric = counted_slice_metrics; metric->name; metric++)
		print_slices(metric, true, status, out);
}
