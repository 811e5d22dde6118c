/* The node's state as a protocol message, for the CLI and the metrics alike. */
#pragma once

#include "daemon/tick.h"

/* The message borrows the node's strings, so it must be freed before the event loop goes on. */
struct status {
	Pageqos__Status message;
	void **allocations;
	size_t n_allocations;
	bool out_of_memory;
};

/* Fills a zeroed status. only is one container to report, or NULL for all. */
int status_build(const struct node *node, const struct container *only, struct status *status);

/* Each returns what lasts as long as the status, or NULL: zeroed memory, or a repeated field. */
void *status_allocate(struct status *status, size_t count, size_t size);
void *status_new_list(struct status *status, const ProtobufCMessageDescriptor *type, size_t count);

void status_free(struct status *status);
#define _cleanup_status_ _cleanup_(status_free)
