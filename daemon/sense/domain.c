#include "daemon/sense/domain.h"

#include "api/pageqos.pb-c.h"
#include "daemon/os/cgroup.h"
#include "daemon/os/keyed.h"
#include "daemon/os/memory_stat.h"
#include "daemon/os/topology.h"

/* Watermarks change only with a sysctl or hot-plugged memory, and the file is long. */
#define RESERVE_REFRESH_TICKS 60

/* kswapd frees each zone up to its high watermark, so cache never fills that part. */
static uint64_t read_reserve_bytes(void)
{
	_cleanup_free_ char *text = NULL;
	uint64_t pages = 0;

	if (file_read(AT_FDCWD, "/proc/zoneinfo", PROC_FILE_MAX_SIZE, &text, NULL) < 0)
		return 0;
	for (const char *line = text; line; line = next_line(line)) {
		const char *high = after_prefix(line + strspn(line, " "), "high ");

		if (high)
			pages += strtoull(high, NULL, 10);
	}
	return pages * (uint64_t)getpagesize();
}

/* A cgroup that swaps at its own limit does not wake kswapd, and says nothing of the node. */
static uint64_t read_swapped_bytes(struct memory_counters *counters)
{
	_cleanup_free_ char *text = NULL;
	uint64_t swapped_pages, scanned_pages;

	if (file_read(AT_FDCWD, "/proc/vmstat", PROC_FILE_MAX_SIZE, &text, NULL) < 0)
		return 0;
	swapped_pages = advance(&counters->swapped_pages,
				keyed_value(text, "pswpout") + keyed_value(text, "zswpout"));
	scanned_pages = advance(&counters->scanned_pages, keyed_value(text, "pgscan_kswapd"));
	if (!TAKE(counters->knows_swap, true))
		return 0;
	return MIN(swapped_pages, scanned_pages) * (uint64_t)getpagesize();
}

static int add_node(struct memory_counters *counters, struct snapshot *now)
{
	struct domain_sample *node = APPEND(now->domains, now->n_domains);
	_cleanup_free_ char *text = NULL;
	struct node_memory memory;
	static int fd = -1;
	int r;

	if (!node)
		return -ENOMEM;
	if (counters->ticks++ % RESERVE_REFRESH_TICKS == 0)
		counters->reserve_bytes = read_reserve_bytes();
	r = file_reread(&fd, "/proc/meminfo", PROC_FILE_MAX_SIZE, &text);
	if (r < 0)
		return r;

	counters->free_swap_bytes = 0;
	if (keyed_value(text, "SwapTotal:") > 0) {
		now->swapped_bytes = read_swapped_bytes(counters);
		if (file_read_number(AT_FDCWD, "/proc/sys/vm/swappiness") > 0)
			counters->free_swap_bytes = keyed_value(text, "SwapFree:") * KIB;
	}

	node->path = "/";
	memory = node_memory_parse(text);
	node->active_cache_bytes = memory.active_cache_bytes;
	node->inactive_cache_bytes = memory.inactive_cache_bytes;
	node->dirty_bytes = memory.dirty_bytes;
	node->room_bytes = sub_or_zero(node_room_bytes(&memory), counters->reserve_bytes);
	return 0;
}

/* With either driver, and with --cgroup-root: /kubepods, /kubelet.slice/kubelet-kubepods.slice. */
static bool is_kubepods(const char *path)
{
	const char *name = strstr(basename(path), "kubepods");

	return name && (streq(name, "kubepods") || streq(name, "kubepods.slice"));
}

static ssize_t add_domain(struct cgroup *cgroup, uint64_t limit_bytes, size_t parent,
			  struct snapshot *now)
{
	struct domain_sample *domain;
	struct memory_stat stat;
	uint64_t used_bytes;
	const char *text;

	/* It is being removed, with the containers in it. */
	if (cgroup_read_u64(cgroup, MEMORY_CURRENT, &used_bytes) < 0 ||
	    cgroup_read(cgroup, MEMORY_STAT, &text) < 0)
		return (ssize_t)parent;

	stat = memory_stat_parse(text);
	domain = APPEND(now->domains, now->n_domains);
	if (!domain)
		return -ENOMEM;
	*domain = (struct domain_sample){
		.path = cgroup->path,
		.parent = parent,
		.room_bytes =
			sub_or_zero(limit_bytes, sub_or_zero(used_bytes, cache_bytes_in(&stat))),
		.active_cache_bytes = stat.active_file,
		.inactive_cache_bytes = stat.inactive_file,
		.dirty_bytes = dirty_bytes_in(&stat),
		.is_kubelets = is_kubepods(cgroup->path),
	};
	return domain - now->domains;
}

/*
 * Returns the index of the nearest domain that is cgroup or around it. known has the answers
 * for the cgroups that were looked at before.
 */
static ssize_t find_domain(struct cgroup *cgroup, struct id_map *known, struct snapshot *now)
{
	ssize_t *kept = cgroup ? id_map_get(known, cgroup->id) : NULL, domain;
	uint64_t limit_bytes;

	if (!cgroup || kept)
		return kept ? *kept : NODE_DOMAIN;
	domain = find_domain(cgroup->parent, known, now);
	limit_bytes = cgroup_memory_limit(cgroup);
	if (domain >= 0 && limit_bytes != UNLIMITED)
		domain = add_domain(cgroup, limit_bytes, (size_t)domain, now);
	kept = id_map_ensure(known, cgroup->id, sizeof(*kept));
	return kept ? (*kept = domain) : -ENOMEM;
}

static struct cgroup *pod_cgroup(const struct container *container)
{
	struct cgroup *parent = container->cgroup->parent;

	return container->record->pod[0] && parent && parent->parent ? parent : NULL;
}

/* Adds up the limits of each pod's containers, by the id of the pod's cgroup. */
static int sum_limits(const struct id_map *containers, struct id_map *sums)
{
	for (size_t i = 0; i < containers->count; i++) {
		const struct container *container = containers->values[i];
		const struct cgroup *pod = pod_cgroup(container);
		uint64_t *sum = pod ? id_map_ensure(sums, pod->id, sizeof(*sum)) : NULL;

		if (pod && !sum)
			return -ENOMEM;
		if (sum)
			*sum = add_or_unlimited(*sum, cgroup_memory_limit(container->cgroup));
	}
	return 0;
}

/*
 * A pod's limit is mostly the sum of its containers', and then binds no more than their own. As a
 * domain it would keep the pod from lending to others, and from borrowing. A lower one is a pool.
 */
static struct cgroup *surroundings(const struct container *container, const struct id_map *sums)
{
	struct cgroup *pod = pod_cgroup(container);
	const uint64_t *sum = pod ? id_map_get(sums, pod->id) : NULL;

	return sum && *sum <= cgroup_memory_limit(pod) ? pod->parent : container->cgroup->parent;
}

int sense_domains(struct memory_counters *counters, const struct id_map *containers,
		  struct snapshot *now)
{
	struct id_map known = {}, sums = {};
	ssize_t domain = add_node(counters, now) ?: sum_limits(containers, &sums);

	for (size_t i = 0; domain >= 0 && i < containers->count; i++) {
		const struct container *container = containers->values[i];

		now->domains[NODE_DOMAIN].is_kubelets |= !!container->record->pod[0];
		domain = find_domain(surroundings(container, &sums), &known, now);
		now->containers[i].domain = (size_t)domain;
	}
	id_map_free(&known, free);
	id_map_free(&sums, free);
	return (int)MIN(domain, 0);
}
