/* The eBPF programs in the kernel. Nothing is pinned, so they go when the daemon does. */
#pragma once

#include "api/base/error.h"
#include "daemon/sense/bpf/maps.h"

#define PROGRAMS_MAX 16

struct programs {
	struct bpf_object *object;
	struct bpf_link *links[PROGRAMS_MAX];
	size_t n_links;
	/* These maps belong to the object. */
	int calls_fd;
	int requests_fd;
	int samples_fd;
	struct shared *shared;
	/* The CPUs that the kernel could ever have, each of which has its own counts. */
	size_t n_cpus;
};

/* Loads and attaches all or none. That can take seconds, and may run on any thread. */
int programs_load(struct programs *programs, struct error *error);

/* This waits for the kernel too. Does nothing to a zeroed struct. */
void programs_unload(struct programs *programs);
