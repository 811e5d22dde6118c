#include "daemon/os/topology.h"

#include <numa.h>

#include "api/base/cgroupfs.h"
#include "api/base/file.h"

#define FILE_MAX_SIZE (64 * KIB)

static struct path node_file(const char *directory, unsigned int id, const char *name)
{
	return format_path("%s/node/node%u/%s", directory, id, name);
}

static int read_cpus(const char *directory, struct numa_node *node, bool is_alone)
{
	/* This holds for one call. */
	numa_node_to_cpu_update();
	if (numa_node_to_cpus((int)node->id, IDSET_BITMASK(&node->cpus)) == 0)
		return 0;
	/* The kernel has no NUMA, or the node has come since libnuma was loaded. */
	return idset_read(AT_FDCWD,
			  is_alone ? format_path("%s/cpu/online", directory).text :
				     node_file(directory, node->id, "cpulist").text,
			  &node->cpus);
}

static int add_node(const char *directory, unsigned int id, struct topology *topology)
{
	struct numa_node *node = APPEND(topology->nodes, topology->n_nodes);
	size_t n_nodes = idset_count(&topology->ids);
	_cleanup_free_ char *text = NULL;
	char *at;

	if (!node)
		return -ENOMEM;
	node->id = id;
	snprintf(node->name, sizeof(node->name), "numa:%u", id);
	node->has_memory = n_nodes == 1 || numa_node_size64((int)id, NULL) > 0;

	file_read(AT_FDCWD, node_file(directory, id, "distance").text, FILE_MAX_SIZE, &text, NULL);
	at = text;
	for (size_t i = 0; at && i < MIN(n_nodes, ARRAY_SIZE(node->distances)); i++)
		node->distances[i] = (uint8_t)strtoul(at, &at, 10);
	return read_cpus(directory, node, n_nodes == 1);
}

int topology_read(const char *directory, struct topology *topology)
{
	int r = nodes_read(directory, &topology->ids);

	for (unsigned int id = 0; r == 0 && id <= NUMA_NODE_MAX; id++)
		if (idset_has(&topology->ids, id))
			r = add_node(directory, id, topology);
	return r;
}

void topology_free(struct topology *topology)
{
	free(topology->nodes);
	*topology = (struct topology){};
}

static bool is_allowed(const struct numa_node *node, bool cpus, const struct cpuset *allowed)
{
	return cpus ? idset_meets(&node->cpus, &allowed->cpus) :
		      node->has_memory && idset_has(&allowed->nodes, node->id);
}

bool topology_is_whole(const struct numa_node *node, const struct cpuset *allowed)
{
	return is_allowed(node, true, allowed) && is_allowed(node, false, allowed);
}

static const struct numa_node *nearest_with(const struct topology *topology,
					    const struct numa_node *node, bool cpus,
					    const struct cpuset *allowed)
{
	size_t best = topology->n_nodes;

	if (cpus ? idset_count(&node->cpus) > 0 : node->has_memory)
		return is_allowed(node, cpus, allowed) ? node : NULL;
	for (size_t i = 0; i < topology->n_nodes; i++)
		if (is_allowed(&topology->nodes[i], cpus, allowed) &&
		    (best == topology->n_nodes || node->distances[i] < node->distances[best]))
			best = i;
	return best < topology->n_nodes ? &topology->nodes[best] : NULL;
}

int topology_site(const struct topology *topology, unsigned int id, const struct cpuset *allowed,
		  struct site *site, struct error *error)
{
	const struct numa_node *node = topology->nodes;
	int r = node_check(&topology->ids, id, error);

	if (r < 0)
		return r;
	while (node->id != id)
		node++;
	site->cpu_node = nearest_with(topology, node, true, allowed);
	site->memory_node = nearest_with(topology, node, false, allowed);
	if (!site->cpu_node)
		return error_set(error, -EPERM,
				 "node %u conflicts with its cpuset, which allows the CPUs %s", id,
				 idset_text(&allowed->cpus).text);
	if (!site->memory_node)
		return error_set(error, -EPERM,
				 "node %u conflicts with its cpuset, which allows the memory of %s",
				 id, idset_text(&allowed->nodes).text);
	return 0;
}

static void read_allowed(const char *cgroup, const char *file, struct idset *allowed)
{
	struct path directory = format_path("%s/" CRUN_CGROUP "/", cgroup);

	for (char *slash; (slash = strrchr(directory.text, '/'));) {
		*slash = '\0';
		if (idset_read(AT_FDCWD,
			       format_path(CGROUP_MOUNT "%s/%s", directory.text, file).text,
			       allowed) == 0)
			return;
	}
	memset(allowed, UINT8_MAX, sizeof(*allowed));
}

void cpuset_read(const char *cgroup, struct cpuset *allowed)
{
	read_allowed(cgroup, "cpuset.cpus.effective", &allowed->cpus);
	read_allowed(cgroup, "cpuset.mems.effective", &allowed->nodes);
}

/* The node's file has "Node 0 " before each key of /proc/meminfo. */
static uint64_t bytes_after(const char *text, const char *key)
{
	for (const char *at = text; (at = strstr(at, key)); at++)
		if (at == text || at[-1] == ' ' || at[-1] == '\n')
			return strtoull(at + strlen(key), NULL, 10) * KIB;
	return 0;
}

struct node_memory node_memory_parse(const char *text)
{
	return (struct node_memory){
		.has_huge_pages = bytes_after(text, "HugePages_Total:") > 0,
		.total_bytes = bytes_after(text, "MemTotal:"),
		.free_bytes = bytes_after(text, "MemFree:"),
		.active_cache_bytes = bytes_after(text, "Active(file):"),
		.inactive_cache_bytes = bytes_after(text, "Inactive(file):"),
		.dirty_bytes = bytes_after(text, "Dirty:") + bytes_after(text, "Writeback:"),
	};
}

int node_memory_read(unsigned int id, struct node_memory *memory)
{
	_cleanup_free_ char *text = NULL;
	int r = file_read(AT_FDCWD, node_file(SYSTEM_DIR, id, "meminfo").text, FILE_MAX_SIZE, &text,
			  NULL);

	if (r == -ENOENT && id == 0)
		r = file_read(AT_FDCWD, "/proc/meminfo", FILE_MAX_SIZE, &text, NULL);
	if (r == 0)
		*memory = node_memory_parse(text);
	return r;
}
