/* The daemon's parts, and what it does with them each second. main.c has their other events. */
#pragma once

#include "daemon/backend/home.h"
#include "daemon/helpers/placer.h"
#include "daemon/helpers/probe.h"
#include "daemon/serve/exporter.h"

struct node {
	struct registry registry;
	struct intake *intake;
	struct sensor *sensor;
	struct history *history;
	struct homes homes;
	struct helpers probes;
	struct helpers placers;
	struct service service;
	/* Unused by a dry run beside the real daemon, which keeps the socket and the port. */
	struct exporter exporter;

	/* Of the last tick. */
	struct snapshot snapshot;
	struct plan plan;
	sd_event_source *timer;
	uint64_t next_tick_usec;
};

/* Runs the first tick, and the others from the event loop. */
int ticks_start(struct node *node, sd_event *event);

/* Ends them, and puts back what they have set in the containers' cgroups and the disks. */
void ticks_stop(struct node *node);

/* Puts one container's home and slices in force without waiting for the tick. */
void place_now(struct node *node, const struct container *container);
