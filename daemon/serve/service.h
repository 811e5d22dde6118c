/* What the socket and /metrics answer from, and whom they ask for the rest. */
#pragma once

#include "api/protocol/arena.h"
#include "daemon/model/plan.h"
#include "daemon/registry/registry.h"

struct service {
	const struct registry *registry;
	const char *backend_name;

	/* Of the last tick. Containers may have come and gone since. */
	const struct snapshot *snapshot;
	const struct plan *plan;
	uint64_t ticks;
	uint64_t tick_usec;

	/* Adds what the other parts know of a container to its identity and settings. */
	void (*describe)(const struct container *container, struct arena *arena,
			 Pageqos__ContainerStatus *out, void *userdata);
	/* The same for the node. */
	void (*describe_node)(Pageqos__Status *out, void *userdata);
	/* Carries out a request from root that changes something. See intake_request(). */
	int (*change)(const Pageqos__Request *request, struct container **changed,
		      struct error *error, void *userdata);
	void *userdata;
};
