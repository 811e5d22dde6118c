/* Seeded disks of each kind for the model, and checks of what comes of them. */
#pragma once

#include "tests/unit/disk_model.h"

#define SEEDS 2
#define WARM_UP_SEC 18
#define WINDOW_SEC 20

enum kind {
	VOLUME,
	BURST,
	NARROW,
	N_FILLING_KINDS,
	WIDE = N_FILLING_KINDS,
	N_KINDS
};

#define FOR_EACH_DISK(seed, kinds) for (uint64_t seed = 0; seed < SEEDS * (uint64_t)(kinds); seed++)

#define expect(world, value, low, high) expect_range(world, #value, value, low, high)

static inline void expect_range(const struct world *world, const char *name, double value,
				double low, double high)
{
	const struct model_disk *disk = &world->disk;

	if (!(value >= low && value <= high))
		fail_msg(
			"%s is %g, not %g to %g, with %zu slots of %g s, %g requests/s and %g s of "
			"credits",
			name, value, low, high, disk->slots, disk->latency_sec, disk->ios_per_sec,
			disk->burst_sec);
}

static inline struct model_disk random_disk(enum kind kind, uint64_t *seed)
{
	struct model_disk disk = { .slots = SLOTS_MAX, .slots_bytes_per_sec = 4e11 };

	if (kind == NARROW) {
		disk.latency_sec = uniform(seed, 0.001, 0.005);
		disk.slots = random_between(seed, 1, 4);
		disk.slots_bytes_per_sec = uniform(seed, 40, 200) * MIB;
	} else if (kind == WIDE) {
		disk.latency_sec = uniform(seed, 0.001, 0.005);
	} else {
		disk.latency_sec = uniform(seed, 0.0002, 0.0008);
		disk.ios_per_sec = uniform(seed, 500, 3000);
		disk.bytes_per_sec = uniform(seed, 20, 125) * MIB;
		disk.burst_factor = kind == BURST ? uniform(seed, 2, 4) : 0;
		disk.burst_sec = kind == BURST ? uniform(seed, 2, 6) : 0;
	}
	return disk;
}

/* The kinds take turns as the seed rises. */
static inline struct world new_world(uint64_t seed, enum kind kinds)
{
	struct world world = { .seed = seed * 7919 + 1, .control = CONTROL_IOCOST };

	world.disk = random_disk(seed % kinds, &world.seed);
	return world;
}

static inline struct program reader(unsigned int weight, size_t threads, double kib)
{
	return (struct program){ .weight = weight, .threads = threads, .request_bytes = kib * KIB };
}

/* The disk's time that the programs' rates take, by the disk's true costs. */
static inline double true_usage(const struct world *world)
{
	const struct model_disk *disk = &world->disk;
	double ios = 0, bytes = 0;

	for (size_t i = 0; i < count_programs(world, false); i++) {
		ios += requests_per_sec(world, i);
		bytes += requests_per_sec(world, i) * world->programs[i].request_bytes;
	}
	if (disk->ios_per_sec > 0)
		return MAX(ios / disk->ios_per_sec, bytes / disk->bytes_per_sec);
	return ios * disk->latency_sec / (double)disk->slots + bytes / disk->slots_bytes_per_sec;
}
