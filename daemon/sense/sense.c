#include <errno.h>

#include "api/base/text.h"
#include "daemon/os/log.h"
#include "daemon/sense/nodes.h"
#include "daemon/sense/parts.h"

static int compare_flows(const void *left, const void *right)
{
	const struct flow_sample *a = left, *b = right;

	return COMPARE(a->device, b->device) ?: COMPARE(a->container, b->container);
}

/*
 * The limit of a pod is the sum of its containers', so it binds no more than their own. As a domain
 * it would keep the pod from lending to others, and from borrowing.
 */
static struct cgroup *surroundings(struct container *container)
{
	struct cgroup *parent = container->cgroup->parent;

	if (container->record->pod[0] && parent && parent->parent &&
	    read_memory_limit(container->cgroup) <= read_memory_limit(parent))
		return parent->parent;
	return parent;
}

static int add_container(struct sensor *sensor, struct container *container, struct snapshot *now)
{
	ssize_t domain = sense_domain(sensor, surroundings(container), now);
	size_t index = now->n_containers++;
	int r;

	if (domain < 0)
		return (int)domain;
	now->domains[NODE_DOMAIN].is_kubelets |= !!container->record->pod[0];
	now->containers[index] = (struct container_sample){
		.id = container->cgroup->id,
		.domain = (size_t)domain,
		.weight = container->weight,
		.cache_min_bytes = container->cache_min_bytes,
		.cache_max_bytes = container->settings.cache_max_bytes,
		.disk_max = container->settings.disk_max,
		.color = container->prober.color,
		.memory_limit_bytes = UNLIMITED,
	};

	/* A container that cannot be read counts as idle, and so is not limited. */
	r = sense_container(container, index, now);
	if (now->kernel_has_curves)
		sense_reuse(container, now->seconds, &now->containers[index]);
	/* Its probe gets no answer, and no loan would change that. */
	if (now->containers[index].paused && container->prober.color != COLOR_NONE)
		now->containers[index].color = COLOR_UNKNOWN;
	if (r == -ENOENT && !cgroup_is_gone(container->cgroup))
		log_error("The cgroup of %s lacks the memory or the io controller",
			  printable(container->record->name).text);
	else if (r < 0 && r != -ENOENT)
		log_errno(r, "Cannot read the counters of %s",
			  printable(container->record->name).text);
	return 0;
}

int sense_node(struct sensor *sensor, const struct registry *registry, struct snapshot *now)
{
	uint64_t elapsed_usec = advance(&sensor->read_usec, now_usec());
	int r;

	sensor->tick++;
	now->seconds = (double)MAX(elapsed_usec, 1) / USEC_PER_SEC;
	now->containers = calloc(registry->n_containers + 1, sizeof(*now->containers));
	if (!now->containers)
		return -ENOMEM;

	r = sense_disks(sensor, now);
	if (r == 0)
		r = sense_node_domain(sensor, now);
	for (size_t i = 0; r == 0 && i < registry->n_containers; i++)
		r = add_container(sensor, registry->containers[i], now);
	if (r == 0)
		r = sense_homes(registry, sensor->reserve_bytes, now);
	if (r == 0 && now->n_flows > 0)
		qsort(now->flows, now->n_flows, sizeof(*now->flows), compare_flows);
	return r;
}

static void *duplicate(const void *array, size_t count, size_t size)
{
	/* With room for the doubling that APPEND expects. */
	void *copy = calloc(2 * count + 1, size);

	return copy && count > 0 ? memcpy(copy, array, count * size) : copy;
}

/* Senses a copy, so that the next tick still finds the counters as the last one left them. */
static int peek(const struct container *container, struct snapshot *scratch)
{
	const struct counters *counters = &container->counters;
	struct container copy = *container;
	int r = -ENOMEM;

	copy.counters.devices =
		duplicate(counters->devices, counters->n_devices, sizeof(*counters->devices));
	copy.counters.tasks.threads = duplicate(counters->tasks.threads, counters->tasks.n_threads,
						sizeof(*counters->tasks.threads));
	if (copy.counters.devices && copy.counters.tasks.threads)
		r = sense_container(&copy, 0, scratch);
	counters_free(&copy.counters);
	return r;
}

int sense_progress(const struct container *container, size_t index, struct snapshot *so_far)
{
	struct snapshot scratch = {
		.seconds = so_far->seconds,
		.kernel_paces = so_far->kernel_paces,
		.containers = &(struct container_sample){},
		.disks = so_far->disks,
		.n_disks = so_far->n_disks,
	};
	int r = peek(container, &scratch);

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

void sensor_free(struct sensor *sensor)
{
	free(sensor->disks);
	*sensor = (struct sensor){};
}
