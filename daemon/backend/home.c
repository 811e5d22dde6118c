#include "daemon/backend/home.h"

#include <errno.h>

#include "daemon/backend/cpuset.h"
#include "daemon/os/cgroup_tree.h"
#include "daemon/os/log.h"
#include "daemon/policy/numa/home.h"
#include "daemon/registry/registry.h"
#include "daemon/sense/nodes.h"

/* The guard looks again before threads that fault in 20 GB a second could use up the headroom. */
#define FILL_BYTES_PER_USEC 20000
#define GUARD_MIN_USEC (20 * USEC_PER_MSEC)

void home_leave(struct home *home)
{
	cpuset_release(&home->hold);
	home->is_in_force = home->is_bound = false;
}

static struct home_candidate describe(const struct registry *registry,
				      const struct container *container, size_t index,
				      const struct cpuset *bound)
{
	const struct numa_node *node = &registry->machine->topology.nodes[index];
	struct home_candidate candidate = { .busy = registry->machine->loads[index].busy };
	struct cpuset wanted = { .cpus = node->cpus };
	struct node_memory memory;

	idset_add(&wanted.nodes, node->id);
	if (!topology_is_whole(node, bound) || cpuset_conflicts_below(container->cgroup, &wanted) ||
	    node_memory_read(node->id, &memory) < 0)
		return candidate;
	candidate.is_possible = true;
	candidate.used = 1 - (double)node_room_bytes(&memory) / (double)MAX(memory.total_bytes, 1);
	if (index < container->n_node_uses)
		candidate.held_bytes = container->node_uses[index].cache_bytes;
	if (container->record->cached_on == node->id + 1)
		candidate.held_bytes += 2 * HOME_CACHE_MIN_BYTES;
	for (size_t i = 0; i < registry->n_containers; i++)
		if (registry->containers[i]->home.is_in_force &&
		    registry->containers[i]->home.node == node->id)
			candidate.homes_per_cpu += 1.0 / idset_count(&node->cpus);
	return candidate;
}

static int choose(const struct registry *registry, struct container *container,
		  const struct cpuset *bound, struct error *error)
{
	const struct topology *topology = &registry->machine->topology;
	_cleanup_free_ struct home_candidate *candidates =
		calloc(topology->n_nodes + 1, sizeof(*candidates));
	int best;

	if (!candidates)
		return error_errno(error, -ENOMEM, "cannot choose a node");
	for (size_t i = 0; i < topology->n_nodes; i++)
		candidates[i] = describe(registry, container, i, bound);
	best = home_choose(candidates, topology->n_nodes);
	if (best < 0)
		return error_set(error, -EPERM,
				 "its cpuset allows no node's CPUs together with its memory");
	container->home.node = topology->nodes[best].id;
	container->home.reason = candidates[best].held_bytes >= HOME_CACHE_MIN_BYTES ?
					 "it held most of its cache" :
					 "it was the least loaded";
	return 0;
}

static int find_site(const struct registry *registry, struct container *container,
		     const struct cpuset *bound, struct site *site, struct error *error)
{
	const struct topology *topology = &registry->machine->topology;
	struct home *home = &container->home;
	int r = 0;

	/* A choice holds for as long as the cpuset allows it. */
	if (home->setting != HOME_AUTO)
		home->node = (unsigned int)home->setting;
	else if (!home->reason || topology_site(topology, home->node, bound, site, error) < 0)
		r = choose(registry, container, bound, error);
	return r ?: topology_site(topology, home->node, bound, site, error);
}

static bool may_bind(const struct container *container, const struct node_memory *memory)
{
	struct id_list threads = {};
	uint64_t mapped_bytes = 0;

	for (size_t i = 0; i < container->n_node_uses; i++)
		mapped_bytes += container->node_uses[i].mapped_bytes;
	/* First without the threads, which take longer to count. */
	if (!home_may_bind(memory, mapped_bytes, 0))
		return false;
	id_list_read(container->cgroup->dir_fd, "cgroup.threads", &threads);
	return !threads.overflowed && home_may_bind(memory, mapped_bytes, threads.n_ids);
}

/* The guard ends a binding. */
static void bind_memory(struct container *container, const struct idset *nodes)
{
	struct home *home = &container->home;
	struct node_memory memory;
	bool binds =
		cpuset_has_nodes(home->hold, nodes) ||
		(node_memory_read(home->memory_node, &memory) == 0 && may_bind(container, &memory));

	cpuset_set_nodes(home->hold, binds ? nodes : NULL);
	home->is_bound = cpuset_has_nodes(home->hold, nodes);
}

static int settle(const struct registry *registry, struct container *container, struct error *error)
{
	struct home *home = &container->home;
	struct cpuset bound, wanted = {};
	struct site site;
	int r = cpuset_bound(container->cgroup, &home->hold, &bound);

	/* Enabling the controller would reset the affinity of every process in the slice. */
	if (r == -ENOENT)
		return error_set(error, r,
				 "its cgroup has no cpuset; give its unit Delegate=cpuset");
	if (r < 0)
		return error_errno(error, r, "cannot read its cpuset");
	if (!home->is_in_force)
		sense_node_uses(registry->machine, container);
	r = find_site(registry, container, &bound, &site, error);
	if (r != 0)
		return r;

	home->memory_node = site.memory_node->id;
	wanted.cpus = idset_common(&site.cpu_node->cpus, &bound.cpus);
	idset_add(&wanted.nodes, home->memory_node);
	if (cpuset_conflicts_below(container->cgroup, &wanted))
		return error_set(error, -EPERM,
				 "node %u conflicts with the cpuset of a cgroup inside it",
				 home->node);
	if (registry->dry_run)
		return 0;

	r = cpuset_set_cpus(home->hold,
			    idset_equal(&wanted.cpus, &bound.cpus) ? NULL : &wanted.cpus);
	if (r < 0 && r != -EINPROGRESS)
		return error_errno(error, r, "cannot write its cpuset");
	if (idset_equal(&wanted.nodes, &bound.nodes))
		home->is_bound = cpuset_set_nodes(home->hold, NULL) == 0;
	else
		bind_memory(container, &wanted.nodes);
	return 0;
}

static void tend(const struct registry *registry, struct container *container)
{
	struct home *home = &container->home;
	struct error error;

	if (TAKE(home->setting, container->settings.home) != container->settings.home) {
		home->reason = NULL;
		home->is_in_force = false;
	}
	if (home->setting == HOME_NONE || !container->listed) {
		home_leave(home);
	} else if (settle(registry, container, &error) == 0) {
		home->is_in_force = true;
	} else {
		home_leave(home);
		home->reason = NULL;
		if (!streq(home->problem.text, printable(error.text).text) &&
		    !cgroup_is_gone(container->cgroup))
			log_warning("numa-home of %s is not in force: %s",
				    printable(container->record->name).text, error.text);
		home->problem = printable(error.text);
		return;
	}
	home->problem.text[0] = '\0';
}

/* Returns how long the node's bound containers are safe for. */
static uint64_t guard_node(const struct registry *registry, unsigned int node)
{
	uint64_t headroom_bytes = UNLIMITED;
	struct node_memory memory;

	for (size_t i = 0; i < registry->n_containers; i++) {
		struct home *home = &registry->containers[i]->home;
		struct idset nodes = {};

		if (!home->is_bound || home->memory_node != node)
			continue;
		idset_add(&nodes, node);
		if (!cpuset_has_nodes(home->hold, &nodes))
			continue;
		if (headroom_bytes == UNLIMITED)
			headroom_bytes = node_memory_read(node, &memory) == 0 ?
						 home_headroom_bytes(&memory) :
						 0;
		if (headroom_bytes == 0)
			home->is_bound = cpuset_set_nodes(home->hold, NULL) < 0;
	}
	return headroom_bytes / FILL_BYTES_PER_USEC;
}

static int on_guard(sd_event_source *source, _unused_ uint64_t due_usec, void *userdata)
{
	const struct registry *registry = ((struct homes *)userdata)->registry;
	const struct topology *topology = &registry->machine->topology;
	uint64_t safe_usec = UNLIMITED;

	for (size_t i = 0; i < topology->n_nodes; i++) {
		uint64_t node_usec = guard_node(registry, topology->nodes[i].id);

		safe_usec = MIN(safe_usec, node_usec);
	}
	/* The next tick comes first. */
	if (safe_usec > USEC_PER_SEC)
		return sd_event_source_set_enabled(source, SD_EVENT_OFF);
	sd_event_source_set_time(source, now_usec() + MAX(safe_usec, GUARD_MIN_USEC));
	return sd_event_source_set_enabled(source, SD_EVENT_ONESHOT);
}

void homes_tend(struct homes *homes, struct registry *registry, bool only_changed, sd_event *event)
{
	int r = 0;

	homes->registry = registry;
	if (!homes->guard)
		r = sd_event_add_time(event, &homes->guard, CLOCK_MONOTONIC, UINT64_MAX,
				      USEC_PER_MSEC, on_guard, homes);
	if (r < 0) {
		log_errno(r, "Cannot guard NUMA homes, so none is set");
		return;
	}
	sd_event_source_set_priority(homes->guard, SD_EVENT_PRIORITY_IMPORTANT - 1);
	if (!only_changed)
		cpusets_retry();
	for (size_t i = 0; i < registry->n_containers; i++) {
		struct container *container = registry->containers[i];

		if (!only_changed || !container->listed ||
		    container->home.setting != container->settings.home)
			tend(registry, container);
	}
	on_guard(homes->guard, 0, homes);
}

void homes_stop(struct homes *homes)
{
	homes->guard = sd_event_source_disable_unref(homes->guard);
}
