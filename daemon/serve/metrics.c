#include "daemon/serve/metrics.h"

#include <inttypes.h>
#include <math.h>

#include "api/base/util.h"
#include "api/protocol/indicator.h"
#include "api/settings/color.h"

#define REPLACEMENT_CHARACTER "\xef\xbf\xbd"

/* What a metric has a series for. A slice's traffic is counted only on the patched kernel. */
enum subject {
	NODE,
	SENSOR,
	POOL,
	DISK,
	CONTAINER,
	SLICE,
	COUNTED_SLICE,
	/* Containers, by a function that may give each any number of series. */
	COMPUTED,
	HISTOGRAM,
};

struct family;

/* It is a counter if its name ends in _total. One in _seconds has a field in microseconds. */
struct metric {
	const char *name;
	enum subject subject;
	size_t offset;
	size_t size;
	void (*print)(struct family *family, const Pageqos__ContainerStatus *container);
	const char *help;
};

#define FIELD(subject, type, field) subject, offsetof(type, field), sizeof((type){}.field), NULL
#define OF_NODE(field) FIELD(NODE, Pageqos__Status, field)
#define OF_SENSOR(field) FIELD(SENSOR, Pageqos__SensorStatus, field)
#define OF_POOL(field) FIELD(POOL, Pageqos__PoolStatus, field)
#define OF_DISK(field) FIELD(DISK, Pageqos__DiskStatus, field)
#define OF_CONTAINER(field) FIELD(CONTAINER, Pageqos__ContainerStatus, field)
#define OF_SLICE(field) FIELD(SLICE, Pageqos__SliceStatus, field)
#define OF_COUNTED_SLICE(field) FIELD(COUNTED_SLICE, Pageqos__SliceStatus, field)
#define BY(function) COMPUTED, 0, 0, function
#define HISTOGRAM_BY(function) HISTOGRAM, 0, 0, function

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

/* A family's header is printed with its first series, so that an empty one leaves no trace. */
struct family {
	const struct metric *metric;
	FILE *out;
	bool has_header;
};

static const char *type_of(const struct metric *metric)
{
	if (metric->subject == HISTOGRAM)
		return "histogram";
	return has_suffix(metric->name, "_total") ? "counter" : "gauge";
}

/* Up to the end of the container's labels, if there is one. */
static void begin_labels(struct family *family, const char *suffix,
			 const Pageqos__ContainerStatus *container)
{
	const char *name = family->metric->name;
	FILE *out = family->out;

	if (!TAKE(family->has_header, true))
		fprintf(out, "# HELP pageqos_%s %s\n# TYPE pageqos_%s %s\n", name,
			family->metric->help, name, type_of(family->metric));
	fprintf(out, "pageqos_%s%s", name, suffix);
	/* As cAdvisor has them: id is the cgroup's path, which no two containers share. */
	if (container) {
		print_label('{', "container", container->name, out);
		print_label(',', "id", container->cgroup, out);
	}
	if (container && container->pod[0]) {
		print_label(',', "namespace", container->pod_namespace, out);
		print_label(',', "pod", container->pod, out);
	}
}

/* Up to the value. The container and the label may each be NULL. */
static void begin_series(struct family *family, const Pageqos__ContainerStatus *container,
			 const char *label, const char *label_value)
{
	FILE *out = family->out;

	begin_labels(family, "", container);
	if (label)
		print_label(container ? ',' : '{', label, label_value, out);
	if (container || label)
		fputc('}', out);
}

static void print_field(struct family *family, const Pageqos__ContainerStatus *container,
			const char *label, const char *label_value, const void *message)
{
	const void *field = (const char *)message + family->metric->offset;
	uint64_t value = family->metric->size == sizeof(uint32_t) ? *(const uint32_t *)field :
								    *(const uint64_t *)field;

	begin_series(family, container, label, label_value);
	if (strstr(family->metric->name, "_seconds"))
		fprintf(family->out, " %" PRIu64 ".%06" PRIu64 "\n", value / USEC_PER_SEC,
			value % USEC_PER_SEC);
	else
		fprintf(family->out, " %" PRIu64 "\n", value);
}

static void print_number(struct family *family, const Pageqos__ContainerStatus *container,
			 const char *label, const char *label_value, double value)
{
	begin_series(family, container, label, label_value);
	fprintf(family->out, " %.15g\n", value);
}

static bool has_probe(const Pageqos__ContainerStatus *container)
{
	return !streq(container->color, color_name(COLOR_NONE));
}

static void print_color(struct family *family, const Pageqos__ContainerStatus *container)
{
	for (enum color color = COLOR_GREEN; color < N_COLORS && has_probe(container); color++)
		print_number(family, container, "color", color_name(color),
			     streq(container->color, color_name(color)));
}

static void print_color_time(struct family *family, const Pageqos__ContainerStatus *container)
{
	for (enum color color = COLOR_GREEN; color < N_COLORS && has_probe(container); color++)
		print_number(family, container, "color", color_name(color),
			     seconds_in_color(container, color));
}

static void print_latency(struct family *family, const Pageqos__ContainerStatus *container)
{
	for (size_t i = 0; i < container->n_indicators; i++)
		if (!streq(container->indicators[i]->name, THROUGHPUT_NAME))
			print_number(family, container, "statistic", container->indicators[i]->name,
				     container->indicators[i]->value);
}

static void print_throughput(struct family *family, const Pageqos__ContainerStatus *container)
{
	for (size_t i = 0; i < container->n_indicators; i++)
		if (streq(container->indicators[i]->name, THROUGHPUT_NAME))
			print_number(family, container, NULL, NULL,
				     container->indicators[i]->value);
}

static void print_errors(struct family *family, const Pageqos__ContainerStatus *container)
{
	if (has_probe(container))
		print_number(family, container, NULL, NULL, (double)container->probe_errors);
}

static void print_working_set(struct family *family, const Pageqos__ContainerStatus *container)
{
	if (has_probe(container) && container->working_set_bytes > 0)
		print_number(family, container, NULL, NULL, (double)container->working_set_bytes);
}

/* By parts of the pool, since a size in a label would make new series whenever the pool changes. */
static void print_curve(struct family *family, const Pageqos__ContainerStatus *container)
{
	for (size_t i = 0; i < container->n_curve; i++)
		print_number(family, container, "pool_part",
			     format_text("%g", (double)(i + 1) / (double)container->n_curve).text,
			     container->curve[i]->miss_ratio);
}

static void print_node_caches(struct family *family, const Pageqos__ContainerStatus *container)
{
	for (size_t i = 0; i < container->n_node_caches; i++)
		print_number(family, container, "numa_node",
			     format_text("%u", container->node_caches[i]->node).text,
			     (double)container->node_caches[i]->cache_bytes);
}

static void print_home(struct family *family, const Pageqos__ContainerStatus *container)
{
	if (container->has_home)
		print_number(family, container, NULL, NULL, container->home);
}

static void print_locality(struct family *family, const Pageqos__ContainerStatus *container)
{
	if (container->has_locality)
		print_number(family, container, NULL, NULL, container->locality);
}

static void print_histogram_line(struct family *family, const Pageqos__ContainerStatus *container,
				 const Pageqos__Histogram *histogram, const char *suffix,
				 const char *bound, double value)
{
	begin_labels(family, suffix, container);
	print_label(',', "device", histogram->disk, family->out);
	print_label(',', "operation", histogram->operation, family->out);
	if (histogram->stage[0])
		print_label(',', "stage", histogram->stage, family->out);
	if (bound)
		print_label(',', "le", bound, family->out);
	fprintf(family->out, "} %.15g\n", value);
}

static void print_histogram(struct family *family, const Pageqos__ContainerStatus *container,
			    const Pageqos__Histogram *histogram)
{
	double count = 0;

	for (size_t i = 0; i < histogram->n_counts; i++) {
		struct short_text bound =
			format_text("%.7g", ldexp(histogram->first_bound_sec, (int)i));

		count += (double)histogram->counts[i];
		print_histogram_line(family, container, histogram, "_bucket",
				     i + 1 < histogram->n_counts ? bound.text : "+Inf", count);
	}
	print_histogram_line(family, container, histogram, "_sum", NULL, histogram->sum_sec);
	print_histogram_line(family, container, histogram, "_count", NULL, count);
}

static void print_disk_latency(struct family *family, const Pageqos__ContainerStatus *container)
{
	for (size_t i = 0; i < container->n_latencies; i++)
		if (!container->latencies[i]->stage[0])
			print_histogram(family, container, container->latencies[i]);
}

static void print_disk_wait(struct family *family, const Pageqos__ContainerStatus *container)
{
	for (size_t i = 0; i < container->n_latencies; i++)
		if (container->latencies[i]->stage[0])
			print_histogram(family, container, container->latencies[i]);
}

static const struct metric metrics[] = {
	{ "ticks_total", OF_NODE(ticks), "Ticks since the daemon started." },
	{ "tick_duration_seconds", OF_NODE(tick_usec), "How long the last tick took." },
	{ "errors_total", OF_NODE(errors), "Errors since the daemon started." },
	{ "nri_connected", OF_NODE(nri_connected),
	  "1 while the runtime reports its pods through NRI." },
	{ "sensor_running", OF_SENSOR(has_bpf), "1 while the eBPF programs run." },
	{ "sensor_lost_samples_total", OF_SENSOR(lost_samples),
	  "Sampled page reads that were over a container's budget, or found the ring full." },
	{ "sensor_lost_requests_total", OF_SENSOR(lost_requests),
	  "Disk requests that could not be timed." },
	{ "pool_bytes", OF_POOL(pool_bytes),
	  "The cache that the containers of a pressure domain can hold." },
	{ "pool_floors_bytes", OF_POOL(floors_bytes),
	  "The sum of their cache-min. Where it exceeds the pool, each is cut in proportion." },
	{ "disk_capacity_bytes_per_second", OF_DISK(capacity_bytes_per_sec),
	  "What the disk can move of the requests that it last had while full." },
	{ "container_weight", OF_CONTAINER(weight), "The container's weight." },
	{ "container_cache_bytes", OF_CONTAINER(cache_bytes), "The cache that it holds." },
	{ "container_cache_target_bytes", OF_CONTAINER(cache_target_bytes),
	  "The cache that it may hold under pressure." },
	{ "container_app_read_bytes_total", OF_CONTAINER(app_read_bytes),
	  "File bytes that it read, from the cache or not." },
	{ "container_app_hit_bytes_total", OF_CONTAINER(app_hit_bytes),
	  "Those of them that came from the cache." },
	{ "container_app_write_bytes_total", OF_CONTAINER(app_write_bytes),
	  "File bytes that it wrote, to the cache or directly." },
	{ "container_disk_read_bytes_total", OF_CONTAINER(disk_read_bytes),
	  "Bytes read from disks for it." },
	{ "container_disk_write_bytes_total", OF_CONTAINER(disk_write_bytes),
	  "Bytes written to disks for it." },
	{ "container_disk_latency_seconds", HISTOGRAM_BY(print_disk_latency),
	  "The time of its disk requests, from their submission to their end." },
	{ "container_disk_wait_seconds", HISTOGRAM_BY(print_disk_wait),
	  "The two stages of that time: waiting for their turn, and at the device." },
	{ "container_refaults_total", OF_CONTAINER(refault_pages),
	  "Pages that it read again after they were evicted." },
	{ "container_throttled_seconds_total", OF_CONTAINER(throttled_usec),
	  "Time in which its share of a disk or the kernel's pacing held it back." },
	{ "container_disk_weight", OF_CONTAINER(disk_weight),
	  "Its weight on its busiest disk, with what it has lent or borrowed by color." },
	{ "container_cache_entitlement_bytes", OF_CONTAINER(cache_entitlement_bytes),
	  "Its target before any loan." },
	{ "container_cache_allotted_bytes", OF_CONTAINER(cache_allotted_bytes),
	  "Its target after loans by utility, and before colors." },
	{ "container_thread_migrations_total", OF_CONTAINER(migrations),
	  "Times that one of its threads was moved to the NUMA node of a slice." },
	{ "container_cache_moved_bytes_total", OF_CONTAINER(moved_bytes),
	  "Cache that was moved to its home, or to the NUMA node of a slice." },
	{ "container_miss_ratio", BY(print_curve), "What would miss with that part of its pool." },
	{ "container_color", BY(print_color),
	  "1 for the color that it has, and 0 for the others." },
	{ "container_color_seconds_total", BY(print_color_time),
	  "Time that it has had each color." },
	{ "container_latency_seconds", BY(print_latency),
	  "Its latency over the last few seconds." },
	{ "container_throughput_per_second", BY(print_throughput),
	  "Its requests or transactions over the last few seconds." },
	{ "container_probe_errors_total", BY(print_errors),
	  "Times that its probe could not measure." },
	{ "container_working_set_bytes", BY(print_working_set),
	  "The cache that it held when it last turned red under pressure." },
	{ "container_numa_cache_bytes", BY(print_node_caches),
	  "The cache that it holds on each NUMA node." },
	{ "container_numa_home", BY(print_home), "The NUMA node that is its home." },
	{ "container_locality_ratio", BY(print_locality),
	  "The part of the cache of its slices, or else of its home, that is on the right node." },
	{ "slice_numa_node", OF_SLICE(node), "The NUMA node that the directory is tied to." },
	{ "slice_cache_bytes", OF_SLICE(cache_bytes), "The cache of its files." },
	{ "slice_placed_bytes", OF_SLICE(placed_bytes),
	  "The part of that cache which is on its node." },
	{ "slice_peak_bytes", OF_COUNTED_SLICE(peak_bytes), "The most cache that it has had." },
	{ "slice_local_bytes_total", OF_COUNTED_SLICE(local_bytes),
	  "Bytes that threads moved on the NUMA node that held the page." },
	{ "slice_remote_bytes_total", OF_COUNTED_SLICE(remote_bytes),
	  "Bytes that they moved from another node." },
	{ "slice_spilled_bytes_total", OF_COUNTED_SLICE(spilled_bytes),
	  "Cache that went to another node, because its own was full." },
	{ "slice_evicted_bytes_total", OF_COUNTED_SLICE(evicted_bytes),
	  "Cache that was dropped for its high watermark." },
};

static void print_container(struct family *family, const Pageqos__ContainerStatus *container)
{
	enum subject subject = family->metric->subject;

	if (subject == CONTAINER)
		print_field(family, container, NULL, NULL, container);
	else if (subject >= COMPUTED)
		family->metric->print(family, container);
	for (size_t i = 0; i < container->n_slices; i++)
		if (subject == SLICE ||
		    (subject == COUNTED_SLICE && container->slices[i]->is_counted))
			print_field(family, container, "directory", container->slices[i]->directory,
				    container->slices[i]);
}

void metrics_print(const Pageqos__Status *status, FILE *out)
{
	for (const struct metric *metric = metrics; metric < metrics + ARRAY_SIZE(metrics);
	     metric++) {
		struct family family = { metric, out, false };

		if (metric->subject == NODE)
			print_field(&family, NULL, NULL, NULL, status);
		if (metric->subject == SENSOR && status->sensor)
			print_field(&family, NULL, NULL, NULL, status->sensor);
		for (size_t i = 0; metric->subject == POOL && i < status->n_pools; i++)
			print_field(&family, NULL, "domain", status->pools[i]->domain,
				    status->pools[i]);
		for (size_t i = 0; metric->subject == DISK && i < status->n_disks; i++)
			print_field(&family, NULL, "device", status->disks[i]->name,
				    status->disks[i]);
		for (size_t i = 0; metric->subject >= CONTAINER && i < status->n_containers; i++)
			print_container(&family, status->containers[i]);
	}
}
