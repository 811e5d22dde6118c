/* For both programs: which traced container a cgroup belongs to. */
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "daemon/sense/bpf/kernel_types.h"
#include "daemon/sense/bpf/maps.h"

/* What runs further below its container's cgroup than this is not counted. */
#define NESTING_MAX 16

/* 2^64 over the golden ratio. Its multiples are spread more evenly than random numbers. */
#define GOLDEN_RATIO 0x9e3779b97f4a7c15ULL

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct shared));
} shared SEC(".maps") __weak;

/* The verifier turns this look-up into an address. */
static __always_inline struct shared *get_shared(void)
{
	__u32 first = 0;

	return bpf_map_lookup_elem(&shared, &first);
}

/*
 * The value in the map for the cgroup or its nearest ancestor, or NULL. The key starts with a
 * cgroup's id. The filter spares all but a few other cgroups the look-up.
 */
static __always_inline void *find_owner(const struct shared *state, struct cgroup *cgroup,
					void *map, __u64 *key)
{
	for (int level = 0; level < NESTING_MAX; level++) {
		struct cgroup_subsys_state *parent = cgroup->self.parent;
		void *value;

		if (!parent)
			break;
		*key = cgroup->kn->id;
		if (state->filter[*key % FILTER_SIZE] && (value = bpf_map_lookup_elem(map, key)))
			return value;
		cgroup = parent->cgroup;
	}
	return NULL;
}
