/* Kernel counters to snapshot. containers is the registry's map of struct container. */
#pragma once

#include "api/protocol/arena.h"
#include "daemon/model/container.h"
#include "daemon/model/home.h"
#include "daemon/model/plan.h"
#include "daemon/os/topology.h"

/* The counters as they were last read. */
struct sensor;

struct sensor *sensor_new(void);
void sensor_free(struct sensor *sensor);

/* It stays at that address, and is brought up to date by sense_node(). */
const struct topology *sensor_topology(const struct sensor *sensor);

/* Fills an empty snapshot but for colors and homes. The last one must not be used after this. */
int sense_node(struct sensor *sensor, const struct config *config, const struct id_map *containers,
	       struct snapshot *now);

/* Once the snapshot has its containers' homes, adds their domains. */
int sense_homes(const struct sensor *sensor, struct snapshot *now);

/* For placing one container, whose sample says which nodes are in question. */
void sense_home(struct sensor *sensor, const struct container *container, struct home_sample *home);

/*
 * Between two ticks, replaces the rates of the disks and of the competing flows with those since
 * the last tick. so_far is that tick's snapshot, with flows and disks of its own.
 */
int sense_progress(struct sensor *sensor, const struct plan *plan, struct snapshot *so_far);

/* Adds its totals, its mounts and its cache on each node, after its probe's part. */
void sense_describe(const struct sensor *sensor, const struct container *container,
		    struct arena *arena, Pageqos__ContainerStatus *out);

void sense_describe_sensor(const struct sensor *sensor, Pageqos__SensorStatus *out);
