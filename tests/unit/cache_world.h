/* A node and its containers, for the stages that set cache targets. */
#pragma once

#include "tests/unit/policy_ticks.h"

#define CONTAINERS_MAX 12

struct world {
	struct domain_sample domains[3];
	struct container_sample containers[CONTAINERS_MAX];
	struct snapshot now;
	struct history *history;
	struct plan plan;
};

static inline void world_free(struct world *world)
{
	forget_plans(&world->history, &world->plan);
}

/* A room of 1600 MiB makes a pool of 1500 MiB. */
static inline void start(struct world *world, uint64_t room_mib)
{
	*world = (struct world){ .domains[0] = { .path = "/", .room_bytes = room_mib * MIB } };
	world->now = (struct snapshot){
		.seconds = 1,
		.domains = world->domains,
		.n_domains = 1,
		.containers = world->containers,
	};
}

static inline struct container_sample *add(struct world *world, unsigned int weight, bool busy)
{
	size_t index = world->now.n_containers++;

	world->containers[index] = (struct container_sample){
		.id = index + 1,
		.weight = weight,
		.cache_max_bytes = UNLIMITED,
		.memory_limit_bytes = UNLIMITED,
		.disk_bytes_per_sec = busy ? 1000 * MIB : 0,
	};
	return &world->containers[index];
}

static inline void decide(struct world *world)
{
	next_plan(&world->history, &world->now, &world->plan);
}
