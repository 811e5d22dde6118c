#include "daemon/sense/nodes.h"

#include <ctype.h>
#include <errno.h>

#include "api/base/file.h"
#include "daemon/os/keyed.h"
#include "daemon/os/log.h"
#include "daemon/sense/parts.h"

/* CPUs and memory can be plugged in. */
#define TOPOLOGY_REFRESH_TICKS 60

/* For a container without a home or slices the figures are only shown, and their file is costly. */
#define USES_REFRESH_TICKS 15

#define BUSY_SMOOTHING 0.5

/* The columns of /proc/stat, from 0: those from the first to steal are a CPU's whole time. */
#define IDLE_COLUMN 3
#define IOWAIT_COLUMN 4
#define TIME_COLUMNS 8

void machine_free(struct machine *machine)
{
	topology_free(&machine->topology);
	free(TAKE_PTR(machine->loads));
}

static void refresh_topology(struct machine *machine)
{
	_cleanup_topology_ struct topology fresh = {};
	int r = topology_read(SYSTEM_DIR, &fresh);

	if (r == 0 && fresh.n_nodes != machine->topology.n_nodes) {
		struct node_load *loads = calloc(fresh.n_nodes + 1, sizeof(*loads));

		r = loads ? 0 : -ENOMEM;
		if (loads)
			free(TAKE(machine->loads, loads));
	}
	if (r < 0)
		log_errno(r, "Cannot read the NUMA nodes from " SYSTEM_DIR);
	else
		fresh = TAKE(machine->topology, fresh);
}

static void read_load(const char *stat, const struct numa_node *node, struct node_load *load)
{
	uint64_t busy_ticks = 0, all_ticks = 0;

	for (const char *line = stat; line && after_prefix(line, "cpu"); line = next_line(line)) {
		char *at = (char *)after_prefix(line, "cpu");

		if (!isdigit((unsigned char)*at) || !idset_has(&node->cpus, strtoul(at, &at, 10)))
			continue;
		for (int column = 0; column < TIME_COLUMNS; column++) {
			uint64_t ticks = strtoull(at, &at, 10);

			all_ticks += ticks;
			busy_ticks += column == IDLE_COLUMN || column == IOWAIT_COLUMN ? 0 : ticks;
		}
	}
	busy_ticks = advance(&load->busy_ticks, busy_ticks);
	all_ticks = advance(&load->all_ticks, all_ticks);
	if (all_ticks > 0)
		smooth(&load->busy, (double)busy_ticks / (double)all_ticks, BUSY_SMOOTHING);
}

void sense_machine(struct machine *machine)
{
	const struct topology *topology = &machine->topology;
	_cleanup_free_ char *stat = NULL;
	static int fd = -1;

	if (machine->ticks++ % TOPOLOGY_REFRESH_TICKS == 0)
		refresh_topology(machine);
	if (topology->n_nodes > 1)
		file_reread(&fd, "/proc/stat", PROC_FILE_MAX_SIZE, &stat);
	for (size_t i = 0; stat && i < topology->n_nodes; i++)
		read_load(stat, &topology->nodes[i], &machine->loads[i]);
}

/* From the line "key N0=4096 N1=0". */
static uint64_t bytes_on(const char *text, const char *key, unsigned int node)
{
	char name[16];

	snprintf(name, sizeof(name), "N%u", node);
	for (const char *line = text; line; line = next_line(line))
		if (*(after_prefix(line, key) ?: "") == ' ')
			return line_value(line, name, 0);
	return 0;
}

static bool fit_node_uses(const struct topology *topology, struct container *container)
{
	if (container->n_node_uses != topology->n_nodes) {
		free(container->node_uses);
		container->node_uses = calloc(topology->n_nodes + 1, sizeof(struct node_use));
		container->n_node_uses = container->node_uses ? topology->n_nodes : 0;
	}
	return container->n_node_uses > 0;
}

void sense_node_uses(const struct machine *machine, struct container *container)
{
	const char *text;

	if (!fit_node_uses(&machine->topology, container) ||
	    cgroup_read(container->cgroup, MEMORY_NUMA_STAT, &text) < 0)
		return;
	for (size_t i = 0; i < container->n_node_uses; i++) {
		unsigned int id = machine->topology.nodes[i].id;

		container->node_uses[i] = (struct node_use){
			bytes_on(text, "active_file", id) + bytes_on(text, "inactive_file", id),
			bytes_on(text, "anon", id) + bytes_on(text, "file_mapped", id),
		};
	}
}

static int add_home(const struct registry *registry, const struct numa_node *node,
		    uint64_t reserve_bytes, struct snapshot *now)
{
	struct domain_sample *domain = NULL;
	struct node_memory memory;

	for (size_t i = 0; i < now->n_containers; i++) {
		const struct home *home = &registry->containers[i]->home;

		if (!home->is_in_force || home->memory_node != node->id)
			continue;
		if (!domain && node_memory_read(node->id, &memory) < 0)
			return 0;
		domain = domain ?: APPEND(now->domains, now->n_domains);
		if (!domain)
			return -ENOMEM;
		*domain = (struct domain_sample){
			.path = node->name,
			.is_home = true,
			.room_bytes = sub_or_zero(node_room_bytes(&memory), reserve_bytes),
			.active_cache_bytes = memory.active_cache_bytes,
			.dirty_bytes = memory.dirty_bytes,
		};
		now->containers[i].home_domain = now->n_domains - 1;
	}
	return 0;
}

int sense_homes(const struct registry *registry, uint64_t reserve_bytes, struct snapshot *now)
{
	const struct machine *machine = registry->machine;
	const struct topology *topology = &machine->topology;
	int r = 0;

	for (size_t i = 0; i < now->n_containers; i++) {
		struct container *container = registry->containers[i];

		if (topology->n_nodes == 1 && fit_node_uses(topology, container))
			container->node_uses[0].cache_bytes = now->containers[i].cache_bytes;
		else if (container->home.is_in_force || container->placing.slices ||
			 container->n_node_uses != topology->n_nodes ||
			 (machine->ticks + i) % USES_REFRESH_TICKS == 0)
			sense_node_uses(machine, container);
	}
	for (size_t i = 0; r == 0 && topology->n_nodes > 1 && i < topology->n_nodes; i++)
		r = add_home(registry, &topology->nodes[i], reserve_bytes / topology->n_nodes, now);
	return r;
}
