#include "daemon/serve/status_numa.h"

const char *placement_not_in_force(const struct container *container, enum setting_key key)
{
	const char *problem = "";

	if (key == SETTING_NUMA_HOME)
		problem = container->home.problem.text;
	else if (key == SETTING_SLICES)
		problem = container->placing.problem.text;
	return problem[0] ? problem : NULL;
}

/* problem is its placer's. */
static void add_home(const struct home *home, const char *problem, struct status *status,
		     Pageqos__ContainerStatus *out)
{
	struct short_text *reason = status_allocate(status, 1, sizeof(*reason));

	out->has_home = true;
	out->home = home->node;
	if (!reason)
		return;
	snprintf(reason->text, sizeof(reason->text), "%s; %s bound there%s%.128s",
		 home->reason ?: "as set",
		 home->is_bound ? "its CPUs and memory are" : "only its CPUs are",
		 problem[0] ? "; " : "", problem);
	out->home_reason = reason->text;
}

void status_add_placement(const struct node *node, const struct container *container,
			  struct status *status, Pageqos__ContainerStatus *out)
{
	const struct topology *topology = &node->machine.topology;
	const Pageqos__PlacerReport *report = container->placing.report;
	size_t n_nodes = MIN(container->n_node_uses, topology->n_nodes);
	uint64_t all_bytes = 0, placed_bytes = 0;

	out->migrations = container->placing.migrations;
	out->moved_bytes = container->placing.moved_bytes;
	if (container->home.is_in_force)
		add_home(&container->home,
			 setting_differs_from_default(&container->settings, SETTING_SLICES) ?
				 "" :
				 container->placing.problem.text,
			 status, out);
	if (report) {
		out->slices = report->slices;
		out->n_slices = report->n_slices;
	}
	for (size_t i = 0; i < out->n_slices; i++) {
		all_bytes += out->slices[i]->cache_bytes;
		placed_bytes += out->slices[i]->placed_bytes;
	}

	out->node_caches = status_new_list(status, &pageqos__node_cache__descriptor, n_nodes);
	for (size_t i = 0; out->node_caches && i < n_nodes; i++) {
		Pageqos__NodeCache *cache = out->node_caches[out->n_node_caches++];

		cache->node = topology->nodes[i].id;
		cache->cache_bytes = container->node_uses[i].cache_bytes;
		if (out->n_slices > 0 || !out->has_home)
			continue;
		all_bytes += cache->cache_bytes;
		placed_bytes += cache->node == container->home.memory_node ? cache->cache_bytes : 0;
	}
	out->has_locality = all_bytes > 0;
	out->locality = (double)placed_bytes / (double)MAX(all_bytes, 1);
}
