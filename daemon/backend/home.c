#include "daemon/backend/home.h"

#include "api/protocol/status.h"
#include "daemon/backend/cpuset.h"
#include "daemon/os/cgroup_tree.h"
#include "daemon/os/log.h"
#include "daemon/os/timer.h"

/* The guard looks again before threads that fault in 20 GB a second could use up the headroom. */
#define FILL_BYTES_PER_USEC 20000
#define GUARD_MIN_USEC (20 * USEC_PER_MSEC)

/* The daemon waits while the kernel binds memory, in one pass over it for each thread. */
#define THREADS_MAX 32

struct home {
	/* The setting that the rest is for. */
	int setting;
	/* For auto: it has chosen, and why. */
	const char *reason;
	unsigned int node;

	bool is_in_force;
	/* The node itself, unless it has no memory. */
	unsigned int memory_node;
	/* Else only its CPUs are kept there, and first touch does the rest. */
	bool is_bound;
	uint64_t margin_bytes;
	/* Why it is not in force. */
	struct short_text problem;
	struct saved_cpuset *saved;
	/* What it is allowed without pageqos. */
	struct cpuset allowed;
};

static struct idset only(unsigned int node)
{
	struct idset nodes = {};

	idset_add(&nodes, node);
	return nodes;
}

/* Whether the daemon has bound its memory to that node, as opposed to the user. */
static bool binds(const struct home *home, unsigned int node)
{
	const struct idset nodes = only(node);

	return cpuset_has_nodes(home->saved, &nodes);
}

static void give_up(struct home *home, const struct container *container, const char *problem)
{
	cpuset_release(&home->saved);
	home->is_in_force = home->is_bound = false;
	home->reason = NULL;
	if (!streq(home->problem.text, printable(problem).text) &&
	    !cgroup_is_gone(container->cgroup))
		log_warning("numa-home of %s is not in force: %s", container->name.text, problem);
	home->problem = printable(problem);
}

static void offer(const struct homes *homes, const struct container *container,
		  const struct cpuset *allowed, const struct numa_node *node,
		  struct home_candidate *candidate)
{
	const struct cpuset wanted = { node->cpus, only(node->id) };

	candidate->is_possible = topology_is_whole(node, allowed) &&
				 !cpuset_conflicts_below(container->cgroup, &wanted);
	for (size_t i = 0; candidate->is_possible && i < homes->by_id.count; i++) {
		const struct home *other = homes->by_id.values[i];

		if (other->is_in_force && other->node == node->id)
			candidate->homes_per_cpu += 1.0 / idset_count(&node->cpus);
	}
}

static int examine(const struct homes *homes, struct home *home, const struct container *container,
		   struct home_sample *sample, struct error *error)
{
	const struct topology *topology = homes->topology;
	int r = cpuset_bound(container->cgroup, &home->saved, &home->allowed);
	struct site site;

	/* Enabling the controller would reset the affinity of every process in the slice. */
	if (r == -ENOENT)
		return error_set(error, r,
				 "its cgroup has no cpuset; give its unit Delegate=cpuset");
	if (r < 0)
		return error_errno(error, r, "cannot read its cpuset");
	sample->is_new = !home->is_in_force;
	sample->n_nodes = topology->n_nodes;
	sample->nodes = calloc(topology->n_nodes + 1, sizeof(*sample->nodes));
	if (!sample->nodes)
		return error_errno(error, -ENOMEM, "cannot choose a node");

	/* A choice holds for as long as the cpuset allows it. */
	if (topology_site(topology, home->node, &home->allowed, &site, error) < 0)
		home->reason = NULL;
	else if (home->setting != HOME_AUTO || home->reason)
		sample->nodes[site.memory_node - topology->nodes].is_possible =
			!binds(home, site.memory_node->id) || !home->margin_bytes;
	for (size_t i = 0; home->setting == HOME_AUTO && !home->reason && i < topology->n_nodes;
	     i++)
		offer(homes, container, &home->allowed, &topology->nodes[i], &sample->nodes[i]);
	return 0;
}

bool home_examine(struct homes *homes, const struct container *container,
		  struct home_sample *sample)
{
	int setting = container->settings.home;
	struct error error;
	struct home *home;

	if (setting == HOME_NONE) {
		home_forget(homes, container->id);
		return false;
	}
	home = id_map_ensure(&homes->by_id, container->id, sizeof(*home));
	if (!home)
		return false;
	if (TAKE(home->setting, setting) != setting) {
		home->reason = NULL;
		home->is_in_force = false;
	}
	if (setting != HOME_AUTO)
		home->node = (unsigned int)setting;
	if (examine(homes, home, container, sample, &error) == 0)
		return true;
	give_up(home, container, error.text);
	return false;
}

static bool has_few_threads(const struct cgroup *cgroup)
{
	struct id_list threads = {};

	id_list_read(cgroup->dir_fd, "cgroup.threads", &threads);
	return !threads.overflowed && threads.n_ids <= THREADS_MAX;
}

/* The guard ends a binding. */
static void bind_memory(struct home *home, const struct cgroup *cgroup,
			const struct home_plan *plan)
{
	const struct idset nodes = only(home->memory_node);

	if (idset_equal(&nodes, &home->allowed.nodes)) {
		home->is_bound = cpuset_set_nodes(home->saved, NULL) == 0;
		return;
	}
	home->margin_bytes = plan->margin_bytes ?: home->margin_bytes;
	if (binds(home, home->memory_node) || (plan->may_bind && has_few_threads(cgroup)))
		cpuset_set_nodes(home->saved, &nodes);
	else
		cpuset_set_nodes(home->saved, NULL);
	home->is_bound = binds(home, home->memory_node);
}

static int apply(const struct homes *homes, struct home *home, const struct cgroup *cgroup,
		 const struct home_plan *plan, struct error *error)
{
	struct cpuset wanted;
	struct site site;
	int r;

	if (home->setting == HOME_AUTO && !home->reason) {
		if (plan->best < 0)
			return error_set(
				error, -EPERM,
				"its cpuset allows no node's CPUs together with its memory");
		home->node = homes->topology->nodes[plan->best].id;
		home->reason =
			plan->holds_cache ? "it held most of its cache" : "it was the least loaded";
	}
	r = topology_site(homes->topology, home->node, &home->allowed, &site, error);
	if (r != 0)
		return r;

	home->memory_node = site.memory_node->id;
	wanted.cpus = idset_common(&site.cpu_node->cpus, &home->allowed.cpus);
	wanted.nodes = only(home->memory_node);
	if (cpuset_conflicts_below(cgroup, &wanted))
		return error_set(error, -EPERM,
				 "node %u conflicts with the cpuset of a cgroup inside it",
				 home->node);
	if (homes->dry_run)
		return 0;

	r = cpuset_set_cpus(home->saved,
			    idset_equal(&wanted.cpus, &home->allowed.cpus) ? NULL : &wanted.cpus);
	if (r < 0 && r != -EINPROGRESS)
		return error_errno(error, r, "cannot write its cpuset");
	bind_memory(home, cgroup, plan);
	return 0;
}

void home_apply(struct homes *homes, const struct container *container,
		const struct home_plan *plan)
{
	struct home *home = id_map_get(&homes->by_id, container->id);
	struct error error;

	home->is_in_force = apply(homes, home, container->cgroup, plan, &error) == 0;
	if (home->is_in_force)
		home->problem.text[0] = '\0';
	else
		give_up(home, container, error.text);
}

/* Returns how long the node's bound containers are safe for. */
static uint64_t guard_node(const struct homes *homes, unsigned int node)
{
	uint64_t headroom_bytes = UNLIMITED;
	struct node_memory memory;

	for (size_t i = 0; i < homes->by_id.count; i++) {
		struct home *home = homes->by_id.values[i];

		if (!home->is_bound || home->memory_node != node || !binds(home, node))
			continue;
		if (headroom_bytes == UNLIMITED)
			headroom_bytes =
				node_memory_read(node, &memory) < 0 ?
					0 :
					sub_or_zero(node_room_bytes(&memory),
						    memory.dirty_bytes + home->margin_bytes);
		if (headroom_bytes == 0)
			home->is_bound = cpuset_set_nodes(home->saved, NULL) < 0;
	}
	return headroom_bytes / FILL_BYTES_PER_USEC;
}

static int on_guard(sd_event_source *source, _unused_ uint64_t due_usec, void *userdata)
{
	const struct homes *homes = userdata;
	uint64_t safe_usec = UNLIMITED;

	for (size_t i = 0; i < homes->topology->n_nodes; i++) {
		uint64_t node_usec = guard_node(homes, homes->topology->nodes[i].id);

		safe_usec = MIN(safe_usec, node_usec);
	}
	/* The next tick comes first. */
	if (safe_usec > USEC_PER_SEC)
		return sd_event_source_set_enabled(source, SD_EVENT_OFF);
	return set_timer(source, now_usec() + MAX(safe_usec, GUARD_MIN_USEC));
}

int homes_start(struct homes *homes, const struct topology *topology, sd_event *event)
{
	int r = sd_event_add_time(event, &homes->guard, CLOCK_MONOTONIC, UINT64_MAX, USEC_PER_MSEC,
				  on_guard, homes);

	homes->topology = topology;
	return r < 0 ? r :
		       sd_event_source_set_priority(homes->guard, SD_EVENT_PRIORITY_IMPORTANT - 1);
}

void homes_commit(struct homes *homes)
{
	cpusets_retry();
	on_guard(homes->guard, 0, homes);
}

int home_node(const struct homes *homes, uint64_t id)
{
	const struct home *home = id_map_get(&homes->by_id, id);

	return home && home->is_in_force && homes->topology->n_nodes > 1 ? (int)home->memory_node :
									   HOME_NONE;
}

void home_describe(const struct homes *homes, uint64_t id, struct arena *arena,
		   Pageqos__ContainerStatus *out)
{
	const struct home *home = id_map_get(&homes->by_id, id);
	uint64_t all_bytes = 0, placed_bytes = 0;

	if (home)
		status_not_in_force(out, SETTING_NUMA_HOME, home->problem.text);
	if (!home || !home->is_in_force)
		return;
	out->has_home = true;
	out->home = home->node;
	out->home_reason =
		arena_printf(arena, "%s; %s bound there", home->reason ?: "as set",
			     home->is_bound ? "its CPUs and memory are" : "only its CPUs are");
	for (size_t i = 0; i < out->n_node_caches; i++) {
		all_bytes += out->node_caches[i]->cache_bytes;
		if (out->node_caches[i]->node == home->memory_node)
			placed_bytes = out->node_caches[i]->cache_bytes;
	}
	status_set_locality(out, placed_bytes, all_bytes);
}

void home_forget(struct homes *homes, uint64_t id)
{
	_cleanup_free_ struct home *home = id_map_remove(&homes->by_id, id);

	if (home)
		cpuset_release(&home->saved);
}
