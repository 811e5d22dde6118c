/* The daemon's state, and its tick: sense, policy, backend. */
#pragma once

#include "daemon/backend/backend.h"
#include "daemon/intake/pending.h"
#include "daemon/intake/units.h"
#include "daemon/sense/nodes.h"
#include "daemon/sense/sense.h"

struct node {
	sd_event *event;
	const struct backend *backend;
	struct machine machine;
	struct homes homes;
	struct registry registry;
	struct units units;
	struct inbox inbox;
	struct sensor sensor;
	/* Of the last tick. Containers may have been adopted since, but none dropped. */
	struct snapshot snapshot;
	struct plan plan;
	struct history *history;
	uint64_t ticks;
	/* Rises with each tick, and with each change in between that the metrics show. */
	uint64_t changes;
	uint64_t tick_usec;
};

void node_tick(struct node *node);

/* Puts new homes and slices in force without waiting for the tick. */
void node_place(struct node *node);

/* The registry's configuration has just replaced that one. */
void node_reconfigure(struct node *node, const struct config *old);

/* Whether any container has a disk limit to steer. */
bool node_is_contended(const struct node *node);

/* Whether a disk is being searched or drained, which must end on time. */
bool node_watches_a_queue(const struct node *node);

/* Between two ticks of a contended node, corrects the disk limits. */
void node_steer(struct node *node);

/* Puts back everything that the daemon has changed, and frees the node. */
void node_release(struct node *node);
