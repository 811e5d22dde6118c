#include "daemon/sense/numa.h"

#include <ctype.h>

#include "daemon/os/keyed.h"
#include "daemon/os/log.h"

/* CPUs and memory can be plugged in. */
#define TOPOLOGY_REFRESH_TICKS 60

/* For a container without a home or slices the figures are only shown, and their file is costly. */
#define USAGE_REFRESH_TICKS 15

/* A node's load follows a change within a few ticks. */
#define BUSY_SMOOTHING 0.5

/* The columns of /proc/stat, from 0: those from the first to steal are a CPU's whole time. */
#define IDLE_COLUMN 3
#define IOWAIT_COLUMN 4
#define TIME_COLUMNS 8

struct node_load {
	/* In the kernel's ticks, summed over the node's CPUs. */
	uint64_t busy_ticks;
	uint64_t all_ticks;
	/* Smoothed: the part of their time in which they ran something. */
	double busy;
};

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
	for (const char *line = text; line; line = next_line(line))
		if (*(after_prefix(line, key) ?: "") == ' ')
			return line_value(line, format_text("N%u", node).text, 0);
	return 0;
}

static bool fit_usage(const struct topology *topology, struct numa_usage *usage)
{
	if (usage->n_nodes != topology->n_nodes) {
		free(usage->cache_bytes);
		usage->cache_bytes = calloc(topology->n_nodes + 1, sizeof(*usage->cache_bytes));
		usage->n_nodes = usage->cache_bytes ? topology->n_nodes : 0;
	}
	return usage->n_nodes > 0;
}

void numa_usage_read(const struct topology *topology, struct cgroup *cgroup,
		     struct numa_usage *usage)
{
	const char *text;

	if (!fit_usage(topology, usage) || cgroup_read(cgroup, MEMORY_NUMA_STAT, &text) < 0)
		return;
	usage->mapped_bytes = 0;
	for (size_t i = 0; i < usage->n_nodes; i++) {
		unsigned int id = topology->nodes[i].id;

		usage->cache_bytes[i] =
			bytes_on(text, "active_file", id) + bytes_on(text, "inactive_file", id);
		usage->mapped_bytes +=
			bytes_on(text, "anon", id) + bytes_on(text, "file_mapped", id);
	}
}

void sense_numa_usage(const struct machine *machine, const struct container_sample *sample,
		      size_t index, bool is_placed, struct numa_usage *usage)
{
	const struct topology *topology = &machine->topology;

	if (topology->n_nodes == 1 && fit_usage(topology, usage))
		usage->cache_bytes[0] = sample->cache_bytes;
	else if (is_placed || usage->n_nodes != topology->n_nodes ||
		 (machine->ticks + index) % USAGE_REFRESH_TICKS == 0)
		numa_usage_read(topology, sample->cgroup, usage);
}

void sense_candidates(const struct machine *machine, const struct numa_usage *usage,
		      unsigned int cached_on, struct home_sample *home)
{
	home->mapped_bytes = usage->mapped_bytes;
	for (size_t i = 0; i < home->n_nodes; i++) {
		struct home_candidate *candidate = &home->nodes[i];
		unsigned int id = machine->topology.nodes[i].id;
		struct node_memory memory;

		candidate->is_possible =
			candidate->is_possible && node_memory_read(id, &memory) == 0;
		if (!candidate->is_possible)
			continue;
		candidate->held_bytes = (i < usage->n_nodes ? usage->cache_bytes[i] : 0) +
					(cached_on == id + 1 ? 2 * HOME_CACHE_MIN_BYTES : 0);
		candidate->busy = machine->loads[i].busy;
		candidate->total_bytes = memory.total_bytes;
		candidate->room_bytes = node_room_bytes(&memory);
		candidate->dirty_bytes = memory.dirty_bytes;
		candidate->has_huge_pages = memory.has_huge_pages;
	}
}

int sense_home_domain(const struct numa_node *node, uint64_t reserve_bytes, struct snapshot *now)
{
	struct domain_sample *domain = NULL;
	struct node_memory memory;

	for (size_t i = 0; i < now->n_containers; i++) {
		if (now->containers[i].home_node != (int)node->id)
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
