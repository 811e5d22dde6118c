/* What sense remembers of a container from one tick to the next. */
#pragma once

#include <sys/types.h>

#include "daemon/sense/bpf/attribution.h"

/* One line of io.stat. */
struct device_counters {
	dev_t device;
	uint64_t read_bytes;
	uint64_t write_bytes;
	uint64_t read_ios;
	uint64_t write_ios;
	/* The container has a file system right on it, whose buffered I/O the kernel paces. */
	bool paced;
};

/* One /proc/PID/io, or a sum of them. */
struct task_io {
	/* What read() and its kin returned, from any kind of file. */
	uint64_t read_call_bytes;
	uint64_t write_call_bytes;
	uint64_t write_calls;
	uint64_t disk_read_bytes;
	/* Counted when a page becomes dirty, or goes straight to a disk. */
	uint64_t disk_write_bytes;
};

struct thread_counters {
	pid_t id;
	struct task_io io;
	/* A bit for each recent tick, the last one lowest: it read from a disk. */
	uint8_t missed;
};

/* For the estimate of read() hits. */
struct task_counters {
	bool known;
	struct task_io all;
	uint64_t received_bytes;
	/* In rising order of id. Kept only while the container reads from a disk. */
	struct thread_counters *threads;
	size_t n_threads;
	/* The same bits as a thread's, for tasks that came and went between two ticks. */
	uint8_t others_missed;
};

/* For the estimate of hits on mapped files. */
struct mapping_counters {
	uint64_t activated_pages;
	uint64_t stolen_pages;
	/* Stolen since reclaim last began. */
	uint64_t sampled_pages;
	double mean_activated;
	double mean_stolen;
};

/* memory.pageqos.stat, and the sums of memory.pageqos.io. */
struct call_counters {
	bool known;
	uint64_t hit_bytes;
	uint64_t ahead_bytes;
	uint64_t write_bytes;
	uint64_t background_bytes;
	uint64_t waits;
	uint64_t fetched_bytes;
	uint64_t dirtied_bytes;
	/* The container's, when these were read. */
	uint64_t dirty_bytes;
};

/* Where the bytes of a container's applications come from. */
enum source {
	SOURCE_ESTIMATE,
	SOURCE_BPF,
	SOURCE_KERNEL,
};

struct counters {
	/* The rest has been read once. */
	bool known;
	struct device_counters *devices;
	size_t n_devices;
	uint64_t dirty_bytes;
	uint64_t refault_pages;
	uint64_t near_pages;
	uint64_t swapped_in_pages;
	/* Its anonymous memory and tmpfs, when its room in swap was last read; and that room. */
	uint64_t anon_bytes, swap_room_bytes;
	unsigned int swap_room_ticks;
	uint64_t major_faults;
	uint64_t stall_usec;
	uint64_t cpu_usec;
	/* Its cache and all that was ever reclaimed from it, which grows with each page read in. */
	uint64_t cached_bytes;
	/* Smoothed: the part of its disk reads that did not enter the cache. */
	double direct_part;
	bool does_direct_io;
	/* Smoothed: its disk writes, and those that no task waited for. */
	double recent_write_bytes;
	double recent_background_bytes;
	/* crun makes its cgroup before the hook runs, so one look tells. */
	bool is_not_cruns;
	/* Smoothed. */
	double recent_read_bytes;
	double recent_hit_bytes;

	enum source source;
	struct file_systems file_systems;
	struct attribution attribution;
	uint8_t missed;
	struct task_counters tasks;
	/* A reading of those that is overdue. */
	struct job *task_reader;
	struct call_counters calls;
	struct mapping_counters mappings;

	/* Since adoption. */
	struct {
		uint64_t app_read_bytes;
		uint64_t app_hit_bytes;
		uint64_t app_write_bytes;
		uint64_t disk_read_bytes;
		uint64_t disk_write_bytes;
		uint64_t refault_pages;
	} total;
};
