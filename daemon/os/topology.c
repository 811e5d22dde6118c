#include "daemon/os/topology.h"

#include <errno.h>
#include <fcntl.h>

#include "api/base/cgroupfs.h"
#include "api/base/file.h"
#include "api/base/parse.h"

#define FILE_MAX_SIZE (64 * KIB)

static struct short_text node_file(unsigned int id, const char *name)
{
	struct short_text path;

	snprintf(path.text, sizeof(path.text), "node/node%u/%s", id, name);
	return path;
}

static int add_node(int dir_fd, unsigned int id, size_t n_nodes, struct topology *topology)
{
	struct numa_node *node = APPEND(topology->nodes, topology->n_nodes);
	_cleanup_free_ char *text = NULL;
	char *at;
	int r;

	if (node)
		node->distances = calloc(n_nodes, sizeof(*node->distances));
	if (!node || !node->distances)
		return -ENOMEM;
	node->id = id;
	snprintf(node->name, sizeof(node->name), "numa:%u", id);

	file_read(dir_fd, node_file(id, "distance").text, FILE_MAX_SIZE, &text, NULL);
	at = text;
	for (size_t i = 0; at && i < n_nodes; i++)
		node->distances[i] = (unsigned int)strtoul(at, &at, 10);
	r = idset_read(dir_fd, node_file(id, "cpulist").text, &node->cpus);
	return r == -ENOENT && n_nodes == 1 ? idset_read(dir_fd, "cpu/online", &node->cpus) : r;
}

int topology_read(const char *directory, struct topology *topology)
{
	_cleanup_close_ int dir_fd = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
	struct idset online = { { 1 } }, with_memory = { { 1 } };
	int r = dir_fd < 0 ? -errno : 0;

	if (r == 0 && faccessat(dir_fd, "node/online", F_OK, 0) == 0)
		r = idset_read(dir_fd, "node/online", &online) ?:
			    idset_read(dir_fd, "node/has_memory", &with_memory);
	for (unsigned int id = 0; r == 0 && id <= NUMA_NODE_MAX; id++)
		if (idset_has(&online, id))
			r = add_node(dir_fd, id, idset_count(&online), topology);
	for (size_t i = 0; i < topology->n_nodes; i++)
		topology->nodes[i].has_memory = idset_has(&with_memory, topology->nodes[i].id);
	return r;
}

void topology_free(struct topology *topology)
{
	for (size_t i = 0; i < topology->n_nodes; i++)
		free(topology->nodes[i].distances);
	free(topology->nodes);
	*topology = (struct topology){};
}

static const struct numa_node *topology_node(const struct topology *topology, unsigned int id)
{
	for (size_t i = 0; i < topology->n_nodes; i++)
		if (topology->nodes[i].id == id)
			return &topology->nodes[i];
	return NULL;
}

static int no_such_node(const struct topology *topology, unsigned int id, struct error *error)
{
	struct idset online = {};

	for (size_t i = 0; i < topology->n_nodes; i++)
		idset_add(&online, topology->nodes[i].id);
	return node_check(&online, id, error);
}

static bool has_part(const struct numa_node *node, bool cpus)
{
	return cpus ? idset_count(&node->cpus) > 0 : node->has_memory;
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

static const struct numa_node *stand_in(const struct topology *topology,
					const struct numa_node *node, bool cpus,
					const struct cpuset *allowed)
{
	size_t best = topology->n_nodes;

	if (has_part(node, cpus))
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
	const struct numa_node *node = topology_node(topology, id);

	if (!node)
		return no_such_node(topology, id, error);
	site->cpu_node = stand_in(topology, node, true, allowed);
	site->memory_node = stand_in(topology, node, false, allowed);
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
	char directory[PATH_MAX], path[2 * PATH_MAX];

	snprintf(directory, sizeof(directory), "%s/" CRUN_CGROUP "/", cgroup);
	for (char *slash; (slash = strrchr(directory, '/'));) {
		*slash = '\0';
		snprintf(path, sizeof(path), CGROUP_MOUNT "%s/%s", directory, file);
		if (idset_read(AT_FDCWD, path, allowed) == 0)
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
	char path[64];
	int r;

	snprintf(path, sizeof(path), SYSTEM_DIR "/node/node%u/meminfo", id);
	r = file_read(AT_FDCWD, path, FILE_MAX_SIZE, &text, NULL);
	if (r == -ENOENT && id == 0)
		r = file_read(AT_FDCWD, "/proc/meminfo", FILE_MAX_SIZE, &text, NULL);
	if (r == 0)
		*memory = node_memory_parse(text);
	return r;
}
