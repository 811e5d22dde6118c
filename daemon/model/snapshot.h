/* What the node did during one tick: written by sense, read by policy. */
#pragma once

#include <sys/types.h>

#include "api/settings/color.h"
#include "api/settings/config.h"
#include "daemon/model/curve.h"
#include "daemon/model/traffic.h"

/* The node is always the first domain, and a domain comes after those around it. */
#define NODE_DOMAIN 0

struct domain_sample {
	/* Lasts as long as the containers in it. */
	const char *path;
	/* Unused for the node. */
	size_t parent;
	/* A NUMA node, for the containers that are at home there. These come last. */
	bool is_home;
	/* The cache that is there, and that the free memory could take. */
	uint64_t room_bytes;
	uint64_t active_cache_bytes;
	uint64_t inactive_cache_bytes;
	uint64_t dirty_bytes;
	/* The kubelet evicts pods when its free memory and inactive cache run low. */
	bool is_kubelets;
};

/* What an application reads from files, in bytes per second. */
struct reads {
	double bytes;
	double hit_bytes;
	/* Misses that read-ahead had fetched. */
	double ahead_bytes;
	/* Misses on what had been evicted, and those of them that the kernel counts as recent. */
	double refault_bytes;
	double near_bytes;
};

struct container_sample {
	/* The cgroup's id. Containers come in rising order of it. */
	uint64_t id;
	/* For the backend. It is open until the next snapshot, even after a departure. */
	struct cgroup *cgroup;
	size_t domain;
	/* The NUMA node of its memory, or HOME_NONE; and that as a domain, or NODE_DOMAIN. */
	int home_node;
	size_t home_domain;
	unsigned int weight;
	uint64_t cache_min_bytes;
	uint64_t cache_max_bytes;
	enum cache_policy cache_policy;
	struct disk_max disk_max;
	/* Its probe measures against an SLO without a latency term. */
	bool asks_for_throughput_alone;
	enum color color;
	/* As its probe reports them, in a ProbeReport. */
	double slo_usage;
	double busy;

	uint64_t cache_bytes;
	uint64_t active_cache_bytes;
	/* Dirty or under writeback: the part of the cache that cannot be dropped. */
	uint64_t dirty_bytes;
	uint64_t mapped_bytes;
	/* All that it has ever had in the cache, each page counted once. */
	uint64_t footprint_bytes;
	/* Anonymous memory, tmpfs and the kernel's own. */
	uint64_t other_bytes;
	/* Of that, what its cgroups' limits would let go to swap, and dentries and inodes. */
	uint64_t swappable_bytes;
	uint64_t slab_bytes;
	/* In this tick. */
	uint64_t swapped_in_bytes;
	/* The lower of its own memory.max and memory.high. */
	uint64_t memory_limit_bytes;

	/* The part of the tick in which one of its tasks waited for I/O. */
	double stalled;
	/* The CPUs that it kept busy, in the mean; 0 if that is not known. */
	double running;
	/* The sum of its flows' two depths. */
	double request_depth;
	uint64_t disk_bytes_per_sec;
	uint64_t app_bytes_per_sec;
	struct reads reads;
	/* Measured, for this tick's reads. */
	bool has_curve;
	struct curve curve;
	/* Its sizes may be this much too small, where few pages are sampled. */
	uint64_t curve_error_bytes;
	/* It used a CPU, and its reads may be of a kind that nothing counts. */
	bool may_read_unseen;
	/* The multi-generational LRU calls a refault recent only in a fault, so near_bytes is
	 * blind. */
	bool hides_near_refaults;
	bool paused;
	/* The kernel made one of its tasks wait for its turn. */
	bool paced;
	/* The patched kernel says that its tasks wait for next to none of its disk writes. */
	bool writes_in_background;
};

/*
 * One container's I/O on one of the snapshot's disks, per second. Flows come in rising order of
 * device, then of container.
 */
struct flow_sample {
	dev_t device;
	size_t container;
	struct traffic traffic;
	/* What the application read from the cache. */
	double hit_bytes;
	/* What it wrote to the cache beyond its traffic; negative while a backlog drains. */
	double buffered_bytes;
	/* The bytes of its traffic that the kernel does not pace. */
	double unpaced_bytes;
	/* Its mean number of requests waiting for their turn, and at the disk; 0 without eBPF. */
	double turn_depth;
	double device_depth;
};

/*
 * The part of the tick in which the container waited for that flow's disk. It did while it had a
 * request there, or none elsewhere. Without eBPF each of its disks gets all of its stalls.
 */
static inline double flow_stalled(const struct container_sample *container,
				  const struct flow_sample *flow)
{
	double depth = flow->turn_depth + flow->device_depth;

	return MAX(MIN(container->stalled, depth),
		   container->stalled - (container->request_depth - depth));
}

/* The means by which a disk can be shared. */
enum disk_control {
	CONTROL_LIMITS,
	CONTROL_IOCOST,
	/* iocost is on already, with settings that are not ours to change. */
	CONTROL_OPERATORS_IOCOST,
};

#define DISK_NAME_SIZE 32
#define ENCRYPTED_VOLUMES_MAX 8

struct encrypted_volume {
	dev_t device;
	/* The bytes written to it for each one at the disk, which is more than 1 across stripes. */
	double bytes_factor;
};

/* All of a disk's I/O, per second. Disks come in rising order of device. */
struct disk_sample {
	dev_t device;
	char name[DISK_NAME_SIZE];
	struct traffic traffic;
	/* The part of the requests that were merged into others, and are not in its traffic. */
	double merged_read_part;
	double merged_write_part;
	/* The part of the tick in which it had a request. */
	double busy;
	/* The mean number of requests that it had. */
	double read_depth;
	double write_depth;
	/* The part of iocost's time that cgroups were charged. */
	double charged;
	/*
	 * The dm-crypt volumes through which much has lately been written to it. One thread submits
	 * all of a volume's writes, so holding one back at the disk holds up every container's.
	 */
	struct encrypted_volume encrypted[ENCRYPTED_VOLUMES_MAX];
	size_t n_encrypted;

	/* The backend sets these. */
	enum disk_control control;
	struct costs operators_costs;
};

static inline double disk_depth(const struct disk_sample *sample)
{
	return sample->read_depth + sample->write_depth;
}

struct snapshot {
	double seconds;
	/* What a shortage of the whole node sent to swap. */
	uint64_t swapped_bytes;
	/* As of the tick before; 0 also if vm.swappiness tells the kernel not to use it. */
	uint64_t free_swap_bytes;

	/* The kernel counts and paces buffered I/O, and measures curves. */
	bool kernel_paces;
	bool kernel_has_curves;
	/* It evicts by the multi-generational LRU, whose counters differ. */
	bool has_mglru;
	/* The eBPF programs are about to run, so reading every process in /proc is not worth it. */
	bool expects_bpf;

	/* From pageqos.conf and the command line. */
	bool is_dry_run;
	bool may_use_iocost;
	bool lends_by_utility;
	enum sharing sharing;
	/* The most cache that all containers may hold together. */
	bool has_budget;
	uint64_t budget_bytes;
	/* The free memory and inactive cache that is to stay in the kubelet's domains. */
	uint64_t eviction_margin_bytes;
	/* Loans by color follow forecasts, and not the rate. */
	bool color_is_auto;
	enum overload overload;
	/* The part of what it has that a container may give up by color in each period. */
	double color_rate;
	double color_period_sec;

	struct domain_sample *domains;
	size_t n_domains;
	struct container_sample *containers;
	size_t n_containers;
	struct flow_sample *flows;
	size_t n_flows;
	struct disk_sample *disks;
	size_t n_disks;
};

static inline int compare_disk_samples(const void *left, const void *right)
{
	const struct disk_sample *a = left, *b = right;

	return COMPARE(a->device, b->device);
}

/* Returns NULL for a device that is no shared disk. */
static inline struct disk_sample *snapshot_disk(const struct snapshot *now, dev_t device)
{
	const struct disk_sample key = { .device = device };

	return now->n_disks ?
		       bsearch(&key, now->disks, now->n_disks, sizeof(key), compare_disk_samples) :
		       NULL;
}

static inline void snapshot_free(struct snapshot *snapshot)
{
	free(snapshot->domains);
	free(snapshot->containers);
	free(snapshot->flows);
	free(snapshot->disks);
	*snapshot = (struct snapshot){};
}
