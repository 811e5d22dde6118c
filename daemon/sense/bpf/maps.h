/* What the eBPF programs and the daemon share. Both compile this. */
#pragma once

#include <linux/types.h>

/* Further containers are estimated. */
#define TRACED_MAX 4096

/* A cgroup's id is an inode number, whose low bits tell most cgroups apart. */
#define FILTER_SIZE 65536

/* For each container and CPU. The last place takes all further file systems, as on any disk. */
#define FILE_SYSTEMS_MAX 6

/* In place of a device number, as for btrfs, whose own number names none of its disks. */
#define ANY_DISK 0xffffffffU

/* Inside the kernel, a device number has this many bits of minor number. */
#define MINOR_BITS 20

enum count {
	CACHED_READ_BYTES,
	CACHED_WRITE_BYTES,
	DIRECT_READ_BYTES,
	DIRECT_WRITE_BYTES,
	/* Faults that read through a mapping. */
	FAULTS,
	/* A fault that may miss looks at one page some way ahead, and counts if that is cached. */
	PROBES,
	PROBE_HITS,
	N_COUNTS,
};

struct file_system_counts {
	/* 0 while the place is free. */
	__u64 device;
	__u64 of[N_COUNTS];
};

/* The map `calls` has one for each CPU, by the id of a container's cgroup. */
struct call_counts {
	/* The daemon sets this: the container's place among the samplers. */
	__u32 sampler;
	/* A page that is read again at once would hit with any cache, and makes no second event. */
	__u32 last_hash;
	/* The pages that its cached reads touched, but for one in which the read before had ended.
	 */
	__u64 read_pages;
	__u64 last_end;
	struct file_system_counts file_systems[FILE_SYSTEMS_MAX];
};

/* At the densest, one page of each run of 2^SAMPLE_SHIFT_MIN is sampled. */
#define SAMPLE_SHIFT_MIN 5

struct sampler {
	/* The daemon sets these. A run is sampled if its hash is under the threshold. */
	__u32 threshold;
	__s32 events_left;
	/* Totals of the samples that found no event left, and no room in the ring. */
	__u32 over_budget;
	__u32 ring_full;
};

/* The map `shared` has one of these, which the daemon maps into its memory. */
struct shared {
	/* Secret, so that no tenant can choose the pages that are sampled. */
	__u64 salt;
	/* Requests whose times were overwritten by another's. */
	__u64 lost_requests;
	/* How many traced containers have an id with these low bits. */
	__u16 filter[FILTER_SIZE];
	struct sampler samplers[TRACED_MAX];
};

/* An event in the ring `samples`. With the ring's header it takes 16 bytes. */
struct page_sample {
	__u32 sampler;
	__u32 hash;
};

#define RING_EVENTS 65536
#define RING_BYTES (16 * RING_EVENTS)

/* Bucket i has the times up to 2^i times the first bound, and the last has all that are longer. */
#define LATENCY_BUCKETS 19
#define LATENCY_FIRST_BOUND_NSEC 64000

enum request_stage {
	/* From its submission, through io.max, iocost and the scheduler, to the driver. */
	STAGE_TURN,
	STAGE_DEVICE,
	STAGE_BOTH,
	N_STAGES,
};

struct latency_counts {
	__u64 requests[LATENCY_BUCKETS];
	__u64 nsec;
};

/* The map `requests` has these by flow. Only the daemon adds one. */
struct request_counts {
	/* Of reads, and of writes. */
	struct latency_counts of[2][N_STAGES];
};

struct flow_key {
	__u64 cgroup_id;
	__u64 device;
};

#define TRACED_FLOWS_MAX (4 * TRACED_MAX)
