/* For the color stages: containers whose cache follows their target. */
#pragma once

#include <math.h>

#include "tests/unit/policy_ticks.h"

#define CONTAINERS_MAX 8
#define POOL_MIB 1500

struct world {
	struct domain_sample domains[2];
	struct container_sample containers[CONTAINERS_MAX];
	/* Each reads this much data at random; 0 for a scan, which misses whatever it holds. */
	uint64_t data_mib[CONTAINERS_MAX];
	/* If not 0, it is red with less cache than this, and else green. */
	uint64_t needs_mib[CONTAINERS_MAX];
	/* All are on one disk. */
	struct flow_sample flows[CONTAINERS_MAX];
	struct disk_sample disk;
	struct snapshot now;
	struct history *history;
	struct plan plan;
};

static inline void world_free(struct world *world)
{
	forget_plans(&world->history, &world->plan);
}

static inline void add(struct world *world, enum color color)
{
	size_t index = world->now.n_containers++;

	world->data_mib[index] = 4000;
	world->containers[index] = (struct container_sample){
		.id = index + 1,
		.weight = 100,
		.color = color,
		.cache_max_bytes = UNLIMITED,
		.memory_limit_bytes = UNLIMITED,
		.app_bytes_per_sec = 200 * MIB,
		.disk_bytes_per_sec = 200 * MIB,
	};
}

static inline void tick(struct world *world)
{
	world->now.domains = world->domains;
	world->now.containers = world->containers;
	world->now.disks = &world->disk;
	world->now.n_disks = 1;
	world->now.flows = world->flows;
	world->now.n_flows = world->now.n_containers;
	for (size_t i = 0; i < world->now.n_flows; i++)
		world->flows[i] = (struct flow_sample){
			.container = i,
			.traffic.of[READ_BYTES] = (double)world->containers[i].disk_bytes_per_sec,
		};
	next_plan(&world->history, &world->now, &world->plan);

	for (size_t i = 0; i < world->now.n_containers; i++) {
		struct container_sample *container = &world->containers[i];
		uint64_t data_bytes = world->data_mib[i] * MIB;

		container->cache_bytes =
			MIN(world->plan.containers[i].target_bytes, data_bytes ?: UNLIMITED);
		if (data_bytes)
			container->disk_bytes_per_sec = (data_bytes - container->cache_bytes) /
							KIB * container->app_bytes_per_sec /
							(data_bytes / KIB);
		if (world->needs_mib[i])
			container->color = container->cache_bytes < world->needs_mib[i] * MIB ?
						   COLOR_RED :
						   COLOR_GREEN;
	}
}

static inline void run(struct world *world, int ticks)
{
	while (ticks-- > 0)
		tick(world);
}

/* Runs one tick, after which each holds its entitlement. */
static inline void start(struct world *world, size_t count, const enum color *colors)
{
	*world = (struct world){
		.domains[0] = { .path = "/", .room_bytes = POOL_MIB * MIB / 15 * 16 },
		.now = { .seconds = 1, .n_domains = 1, .color_rate = 0.02, .color_period_sec = 1 },
	};
	for (size_t i = 0; i < count; i++)
		add(world, colors[i]);
	if (count > 0)
		tick(world);
}

static inline double target_mib(const struct world *world, size_t index)
{
	return (double)world->plan.containers[index].target_bytes / MIB;
}
