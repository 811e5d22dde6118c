#include "daemon/sense/sense.h"

#include "daemon/os/kernel.h"
#include "daemon/os/keyed.h"
#include "daemon/os/log.h"
#include "daemon/sense/container.h"
#include "daemon/sense/curve.h"
#include "daemon/sense/disks.h"
#include "daemon/sense/domain.h"
#include "daemon/sense/numa.h"
#include "daemon/sense/storage.h"

/* With more containers than these serve, scans of mounts grow rarer and cost no more. */
#define SCANS_PER_TICK 4

/* What is kept of a container, until the first tick without it. */
struct tracked {
	struct cgroup *cgroup;
	struct counters counters;
	struct curve_counters curve;
	struct traced traced;
	struct numa_usage numa;
	struct storage storage;
};

struct sensor {
	uint64_t read_usec;
	struct machine machine;
	struct memory_counters memory;
	struct disk_list disks;
	struct tracer *tracer;
	struct id_map tracked;
};

static void forget(struct sensor *sensor, uint64_t id)
{
	struct tracked *tracked = id_map_remove(&sensor->tracked, id);

	tracer_forget(sensor->tracer, &tracked->traced);
	counters_free(&tracked->counters);
	free(tracked->numa.cache_bytes);
	storage_free(&tracked->storage);
	cgroup_unref(tracked->cgroup);
	free(tracked);
}

static struct tracked *track(struct sensor *sensor, const struct container *container)
{
	struct tracked *tracked = id_map_ensure(&sensor->tracked, container->id, sizeof(*tracked));

	if (tracked && !tracked->cgroup)
		tracked->cgroup = cgroup_ref(container->cgroup);
	return tracked;
}

struct sensor *sensor_new(void)
{
	_cleanup_free_ struct sensor *sensor = calloc(1, sizeof(*sensor));

	if (!sensor || !(sensor->tracer = tracer_new()))
		return NULL;
	sense_machine(&sensor->machine);
	return TAKE_PTR(sensor);
}

void sensor_free(struct sensor *sensor)
{
	if (!sensor)
		return;
	while (sensor->tracked.count > 0)
		forget(sensor, sensor->tracked.ids[sensor->tracked.count - 1]);
	id_map_free(&sensor->tracked, NULL);
	tracer_free(sensor->tracer);
	machine_free(&sensor->machine);
	free(sensor->disks.disks);
	free(sensor);
}

const struct topology *sensor_topology(const struct sensor *sensor)
{
	return &sensor->machine.topology;
}

static int compare_flows(const void *left, const void *right)
{
	const struct flow_sample *a = left, *b = right;

	return COMPARE(a->device, b->device) ?: COMPARE(a->container, b->container);
}

/* What only the eBPF programs know: its curve, and the waits of its flows, which come last. */
static void add_traced(struct sensor *sensor, struct tracked *tracked, size_t first_flow,
		       struct container_sample *sample, struct snapshot *now)
{
	const struct counters *counters = &tracked->counters;
	struct traced *traced = &tracked->traced;
	struct curve curve = {};

	tracer_take_curve(sensor->tracer, traced, counters->file_systems.read_pages, now->seconds,
			  &curve);
	if (counters->source == SOURCE_BPF && !reads_mostly_by_mapping(&counters->attribution)) {
		sample->has_curve = true;
		sample->curve = curve;
		sampling_add_refaults(sample);
		sample->curve_error_bytes = sampling_error_bytes(&traced->sampling);
	}
	if (first_flow < now->n_flows)
		latencies_read(&traced->latencies, traced->programs, traced->id,
			       &now->flows[first_flow], now->n_flows - first_flow, now);
	for (size_t i = first_flow; i < now->n_flows; i++)
		sample->request_depth += now->flows[i].turn_depth + now->flows[i].device_depth;
}

static int add_container(struct sensor *sensor, const struct container *container,
			 struct snapshot *now)
{
	struct tracked *tracked = track(sensor, container);
	size_t index = now->n_containers++, first_flow = now->n_flows;
	struct container_sample *sample = &now->containers[index];
	int r;

	if (!tracked)
		return -ENOMEM;
	*sample = (struct container_sample){
		.id = container->id,
		.cgroup = tracked->cgroup,
		.home_node = HOME_NONE,
		.weight = container->weight,
		.cache_min_bytes = container->cache_min_bytes,
		.cache_max_bytes = container->settings.cache_max_bytes,
		.cache_policy = container->settings.cache_policy,
		.disk_max = container->settings.disk_max,
		.memory_limit_bytes = UNLIMITED,
		.hides_near_refaults = now->has_mglru,
	};
	if (cgroup_is_gone(sample->cgroup))
		return 0;

	tracer_add(sensor->tracer, &tracked->traced, container->id);
	/* A container that cannot be read counts as idle, and so is not limited. */
	r = sense_container(&tracked->counters, &tracked->traced, index, now);
	if (r == -ENOENT && !cgroup_is_gone(sample->cgroup))
		log_error("The cgroup of %s lacks the memory or the io controller",
			  container->name.text);
	else if (r < 0 && r != -ENOENT)
		log_errno(r, "Cannot read the counters of %s", container->name.text);
	if (tracked->traced.programs)
		add_traced(sensor, tracked, first_flow, sample, now);
	if (now->kernel_has_curves)
		sense_curve(&tracked->curve, now->seconds, sample);
	sense_numa_usage(&sensor->machine, sample, index,
			 container->settings.home != HOME_NONE ||
				 container_has(container, SETTING_SLICES),
			 &tracked->numa);
	return 0;
}

/* Starts the scan that has been due the longest. The two maps run beside each other. */
static bool scan_storage(const struct id_map *tracked, const struct id_map *containers)
{
	uint64_t first_usec = now_usec();
	size_t first = SIZE_MAX;

	for (size_t i = 0; i < tracked->count; i++) {
		uint64_t due_usec =
			storage_collect(&((struct tracked *)tracked->values[i])->storage);

		if (due_usec < first_usec) {
			first_usec = due_usec;
			first = i;
		}
	}
	if (first != SIZE_MAX)
		storage_scan(&((struct tracked *)tracked->values[first])->storage,
			     containers->values[first]);
	return first != SIZE_MAX;
}

static void copy_config(const struct config *config, struct snapshot *now)
{
	now->may_use_iocost = config->iocost;
	now->lends_by_utility = config->utility;
	now->sharing = config->sharing;
	now->budget_bytes = config->cache_budget_bytes;
	now->has_budget = now->budget_bytes != UNLIMITED;
	now->eviction_margin_bytes = config->eviction_margin_bytes;
	now->color_is_auto = config->color_is_auto;
	now->overload = config->overload;
	now->color_rate = config->color_percent / 100;
	now->color_period_sec = config->color_period_sec;
}

int sense_node(struct sensor *sensor, const struct config *config, const struct id_map *containers,
	       struct snapshot *now)
{
	int r;

	for (size_t i = sensor->tracked.count; i-- > 0;)
		if (!id_map_get(containers, sensor->tracked.ids[i]))
			forget(sensor, sensor->tracked.ids[i]);
	tracer_begin_tick(sensor->tracer, config->bpf);
	now->expects_bpf = tracer_is_expected(sensor->tracer);
	sense_machine(&sensor->machine);
	copy_config(config, now);
	now->kernel_paces = kernel_has("pacing");
	now->kernel_has_curves = kernel_has("miss_curve");
	now->free_swap_bytes = sensor->memory.free_swap_bytes;
	now->has_mglru = kernel_has_mglru();
	now->seconds = (double)(advance(&sensor->read_usec, now_usec()) ?: 1) / USEC_PER_SEC;
	now->containers = calloc(containers->count + 1, sizeof(*now->containers));

	r = now->containers ? sense_disks(&sensor->disks, now) : -ENOMEM;
	for (size_t i = 0; r == 0 && i < containers->count; i++)
		r = add_container(sensor, containers->values[i], now);
	if (r < 0)
		return r;
	if (now->n_flows > 0)
		qsort(now->flows, now->n_flows, sizeof(*now->flows), compare_flows);
	for (int i = 0; i < SCANS_PER_TICK && scan_storage(&sensor->tracked, containers);)
		i++;
	return sense_domains(&sensor->memory, containers, now);
}

int sense_homes(const struct sensor *sensor, struct snapshot *now)
{
	const struct topology *topology = &sensor->machine.topology;
	int r = 0;

	for (size_t i = 0; r == 0 && i < topology->n_nodes; i++)
		r = sense_home_domain(&topology->nodes[i],
				      sensor->memory.reserve_bytes / topology->n_nodes, now);
	return r;
}

void sense_home(struct sensor *sensor, const struct container *container, struct home_sample *home)
{
	struct tracked *tracked = track(sensor, container);

	if (tracked && home->is_new)
		numa_usage_read(&sensor->machine.topology, container->cgroup, &tracked->numa);
	sense_candidates(&sensor->machine, tracked ? &tracked->numa : &(struct numa_usage){},
			 container->record->cached_on, home);
}

static int update_flows(struct tracked *tracked, size_t index, struct snapshot *so_far)
{
	struct snapshot scratch = {
		.seconds = so_far->seconds,
		.kernel_paces = so_far->kernel_paces,
		.expects_bpf = so_far->expects_bpf,
		.containers = &(struct container_sample){ .cgroup = tracked->cgroup },
		.disks = so_far->disks,
		.n_disks = so_far->n_disks,
	};
	int r = peek_container(&tracked->counters, &tracked->traced, 0, &scratch);

	for (size_t i = 0; r == 0 && i < scratch.n_flows; i++) {
		struct flow_sample *flow;

		scratch.flows[i].container = index;
		flow = bsearch(&scratch.flows[i], so_far->flows, so_far->n_flows, sizeof(*flow),
			       compare_flows);
		if (flow)
			*flow = scratch.flows[i];
	}
	free(scratch.flows);
	return r;
}

int sense_progress(struct sensor *sensor, const struct plan *plan, struct snapshot *so_far)
{
	int r = 0;

	so_far->seconds = (double)(now_usec() - sensor->read_usec) / USEC_PER_SEC;
	for (size_t i = 0; r == 0 && i < so_far->n_containers; i++)
		if (plan->containers[i].competing)
			r = update_flows(id_map_get(&sensor->tracked, so_far->containers[i].id), i,
					 so_far);
	return r ?: sense_disk_progress(&sensor->disks, so_far);
}

void sense_describe(const struct sensor *sensor, const struct container *container,
		    struct arena *arena, Pageqos__ContainerStatus *out)
{
	const struct topology *topology = &sensor->machine.topology;
	static struct tracked unseen;
	struct tracked *tracked = id_map_get(&sensor->tracked, container->id) ?: &unseen;

	out->app_read_bytes = tracked->counters.total.app_read_bytes;
	out->app_hit_bytes = tracked->counters.total.app_hit_bytes;
	out->app_write_bytes = tracked->counters.total.app_write_bytes;
	out->disk_read_bytes = tracked->counters.total.disk_read_bytes;
	out->disk_write_bytes = tracked->counters.total.disk_write_bytes;
	out->refault_pages = tracked->counters.total.refault_pages;
	out->does_direct_io = tracked->counters.does_direct_io;
	if (container_has(container, SETTING_PROBE) && !out->probe_warning[0] &&
	    tracked->counters.does_direct_io)
		out->probe_warning = DIRECT_IO_WARNING;
	out->has_hit_ratio = tracked->counters.recent_read_bytes >= 1;
	if (out->has_hit_ratio)
		out->hit_ratio =
			tracked->counters.recent_hit_bytes / tracked->counters.recent_read_bytes;
	latencies_describe(&tracked->traced.latencies, arena, out);
	storage_describe(&tracked->storage, arena, out);

	for (size_t i = 0; i < MIN(tracked->numa.n_nodes, topology->n_nodes); i++) {
		Pageqos__NodeCache *cache = ADD_MESSAGE(arena, out, node_caches, node_cache);

		if (!cache)
			return;
		cache->node = topology->nodes[i].id;
		cache->cache_bytes = tracked->numa.cache_bytes[i];
	}
}

void sense_describe_sensor(const struct sensor *sensor, Pageqos__SensorStatus *out)
{
	tracer_describe(sensor->tracer, out);
	out->hits = out->has_bpf ? "ebpf" : "estimate";
	if (kernel_has("pacing"))
		out->hits = "kernel";
}
