/*
 * A disk, iocost, io.max and some programs, request by request, under the policy's control. It is
 * for tuning the law in seconds, and proves nothing of a kernel.
 */
#pragma once

#include <math.h>

#include "tests/unit/policy_ticks.h"
#include "tests/unit/random.h"

#define PROGRAMS_MAX 5
#define THREADS_MAX 32
#define SLOTS_MAX 256

#define STEP_SEC 0.00025
#define STEER_SEC 0.2
/* What a cgroup can save up under iocost, and the slices in which io.max lets requests through. */
#define IOCOST_MARGIN_SEC 0.025
#define IOCOST_SAVED_SEC 0.12
#define LIMIT_SLICE_SEC 0.1
/* What a cloud volume allows at once after a rest. */
#define BUCKET_SEC 0.1

struct model_disk {
	/* A request holds one of the slots for the latency, and for the time of its bytes. */
	double latency_sec;
	size_t slots;
	double slots_bytes_per_sec;
	/* A volume's limits, or 0. With credits it does burst_factor times that for burst_sec. */
	double ios_per_sec;
	double bytes_per_sec;
	double burst_factor;
	double burst_sec;
};

struct thread {
	enum {
		THINKING,
		WAITING,
		AT_DISK
	} state;
	double issued, admitted, until;
};

struct tally {
	double requests, stalled_sec;
	/* Requests that took longer than the world's slow_sec. */
	double slow;
};

struct program {
	/* 0 for one that is not managed, and that iocost cannot govern. */
	unsigned int weight;
	size_t threads;
	double request_bytes;
	/* The mean time between a thread's requests. */
	double think_sec;
	double hit_ratio;
	bool writes;
	bool stopped;
	/* Its memory grows, while the first program holds all of the cache. */
	bool leaks;
	/* With a color it has an SLO, for its throughput or else for its latency. */
	enum color color;
	bool asks_for_throughput_alone;

	struct thread thread[THREADS_MAX];
	/* What iocost and io.max allow it at present. */
	double budget, budget_bytes;
	struct tally total, at_tick, at_mark;
};

struct disk_tally {
	struct traffic traffic;
	double depth_sec[2], busy_sec, charged_sec, at;
};

struct world {
	struct model_disk disk;
	struct program programs[PROGRAMS_MAX];
	enum disk_control control;
	enum sharing sharing;
	/* The daemon does nothing. */
	bool is_off;
	double slow_sec;
	uint64_t seed;

	double now, tick_at, next_tick, next_steer, mark_at;
	double slot_free_at[SLOTS_MAX], bucket_empty_at[2][2];
	size_t at_disk;
	bool is_frozen;
	double saved_sec;
	struct costs charges;
	struct disk_tally total, at_tick, at_steer;
	struct history *history;
	struct plan plan;
	/* Since the mark. */
	unsigned int freezes, contended_ticks;
};

static inline double uniform(uint64_t *seed, double low, double high)
{
	return low + (high - low) * (double)random_between(seed, 0, 1000000) / 1e6;
}

static inline size_t count_programs(const struct world *world, bool only_managed)
{
	size_t count = 0;

	while (count < PROGRAMS_MAX && world->programs[count].threads > 0 &&
	       (world->programs[count].weight > 0 || !only_managed))
		count++;
	return count;
}

static inline struct traffic traffic_of(const struct program *program, double requests)
{
	struct traffic traffic = {};

	traffic.of[program->writes ? WRITE_IOS : READ_IOS] = requests;
	traffic.of[program->writes ? WRITE_BYTES : READ_BYTES] = requests * program->request_bytes;
	return traffic;
}

static inline double leave_buckets(struct world *world, double bytes)
{
	const struct model_disk *disk = &world->disk;
	double costs[2] = { 1 / disk->ios_per_sec, bytes / disk->bytes_per_sec };
	double factor = MAX(disk->burst_factor, 1), start = world->now;
	double depths[2] = { BUCKET_SEC + disk->burst_sec * (factor - 1), BUCKET_SEC };

	for (int kind = 0; kind < 2; kind++)
		for (int fast = 0; fast < 2; fast++)
			start = MAX(start, world->bucket_empty_at[kind][fast] - depths[fast]);
	for (int kind = 0; kind < 2; kind++)
		for (int fast = 0; fast < 2; fast++)
			world->bucket_empty_at[kind][fast] =
				MAX(world->bucket_empty_at[kind][fast], start) +
				costs[kind] / (fast ? factor : 1);
	return start;
}

static inline double end_of_request(struct world *world, double bytes)
{
	const struct model_disk *disk = &world->disk;
	double start = disk->ios_per_sec > 0 ? leave_buckets(world, bytes) : world->now;
	double *slot = world->slot_free_at;

	for (size_t i = 1; i < disk->slots && start < *slot; i++)
		if (world->slot_free_at[i] < *slot)
			slot = &world->slot_free_at[i];
	*slot = MAX(*slot, start) + disk->latency_sec * uniform(&world->seed, 0.7, 1.3) +
		bytes * (double)disk->slots / disk->slots_bytes_per_sec;
	return *slot;
}

static inline bool has_iocost_on(const struct world *world)
{
	return world->charges.of[READ_BYTES] > 0;
}

static inline double limit_of(const struct world *world, size_t index)
{
	const struct flow_plan *flow =
		index < world->plan.n_flows ? &world->plan.flows[index] : NULL;

	if (!flow)
		return INFINITY;
	return (double)(world->programs[index].writes ? flow->write_limit : flow->read_limit);
}

/* An idle flow has the default weight, which is that of the highest share. */
static inline double weight_of(const struct world *world, size_t index)
{
	double most = 1e-9;

	if (index >= world->plan.n_flows)
		return 1;
	for (size_t i = 0; i < world->plan.n_flows; i++)
		most = MAX(most, flow_burst_share(&world->plan.flows[i]));
	return MAX((flow_burst_share(&world->plan.flows[index]) ?: most) / most, 0.01);
}

static inline bool has_waiter(const struct program *program)
{
	for (size_t i = 0; i < program->threads; i++)
		if (program->thread[i].state == WAITING)
			return true;
	return false;
}

/* Time goes by weight to those who wait, or have not saved up all that they may. */
static inline void hand_out_time(struct world *world)
{
	double weights[PROGRAMS_MAX], all = 0, needy = 0, seconds;
	size_t count = count_programs(world, true);

	for (size_t i = 0; i < count; i++)
		all += weights[i] = weight_of(world, i);
	for (size_t i = 0; i < count; i++) {
		if ((world->is_frozen || !has_waiter(&world->programs[i])) &&
		    world->programs[i].budget >= IOCOST_MARGIN_SEC * weights[i] / all)
			weights[i] = 0;
		needy += weights[i];
	}
	/* Time that nobody could take is kept for a while, and handed out at double the rate. */
	seconds = needy > 0 ? STEP_SEC + MIN(world->saved_sec, STEP_SEC) : 0;
	world->saved_sec = MIN(world->saved_sec + STEP_SEC - seconds, IOCOST_SAVED_SEC);
	for (size_t i = 0; i < count && needy > 0; i++)
		world->programs[i].budget += seconds * weights[i] / needy;
}

static inline void hand_out_bytes(struct world *world)
{
	if (fmod(world->now, LIMIT_SLICE_SEC) >= STEP_SEC)
		return;
	for (size_t i = 0; i < count_programs(world, true); i++) {
		struct program *program = &world->programs[i];

		program->budget_bytes = limit_of(world, i) * LIMIT_SLICE_SEC +
					MIN(program->budget_bytes, program->request_bytes);
	}
}

static inline bool admit(struct world *world, size_t index)
{
	struct program *program = &world->programs[index];
	const struct traffic one = traffic_of(program, 1);
	double cost = has_iocost_on(world) ? traffic_cost(&one, &world->charges) : 0;
	double bytes = limit_of(world, index) < 1e18 ? program->request_bytes : 0;

	if (world->is_frozen)
		return false;
	if (program->weight == 0)
		return true;
	if (program->budget < cost || program->budget_bytes < bytes)
		return false;
	program->budget -= cost;
	program->budget_bytes -= bytes;
	world->total.charged_sec += cost;
	return true;
}

static inline void complete(struct world *world, struct program *program, struct thread *thread)
{
	const struct traffic one = traffic_of(program, 1);

	for (int term = 0; term < N_TERMS; term++)
		world->total.traffic.of[term] += one.of[term];
	world->total.depth_sec[program->writes] += thread->until - thread->admitted;
	world->at_disk--;
	program->total.requests++;
	program->total.slow += thread->until - thread->issued > world->slow_sec;
	thread->state = THINKING;
	thread->until += program->think_sec * uniform(&world->seed, 0, 2);
}

static inline void step_program(struct world *world, size_t index)
{
	struct program *program = &world->programs[index];
	bool is_stalled = false, is_refused = false;

	for (struct thread *thread = program->thread; thread < program->thread + program->threads;
	     thread++) {
		if (thread->state == AT_DISK && thread->until <= world->now)
			complete(world, program, thread);
		if (thread->state == THINKING && thread->until <= world->now && !program->stopped)
			*thread = (struct thread){ .state = WAITING, .issued = world->now };
		if (thread->state == WAITING && !is_refused &&
		    !(is_refused = !admit(world, index))) {
			thread->state = AT_DISK;
			thread->admitted = world->now;
			thread->until = end_of_request(world, program->request_bytes);
			world->at_disk++;
		}
		is_stalled |= thread->state != THINKING;
	}
	program->total.stalled_sec += is_stalled * STEP_SEC;
}

static inline struct disk_sample sample_disk(struct world *world, const struct disk_tally *since)
{
	const struct disk_tally *total = &world->total;
	double seconds = world->now - since->at;
	struct disk_sample sample = {
		.device = 1,
		.busy = (total->busy_sec - since->busy_sec) / seconds,
		.read_depth = (total->depth_sec[0] - since->depth_sec[0]) / seconds,
		.write_depth = (total->depth_sec[1] - since->depth_sec[1]) / seconds,
		.charged = (total->charged_sec - since->charged_sec) / seconds,
		.control = world->control,
	};

	for (int term = 0; term < N_TERMS; term++)
		sample.traffic.of[term] =
			(total->traffic.of[term] - since->traffic.of[term]) / seconds;
	return sample;
}

static inline void follow_plan(struct world *world)
{
	const struct disk_plan *disk = &world->plan.disks[0];
	struct costs charges = {};

	if (disk->contended && world->control == CONTROL_IOCOST)
		charges = disk->charges;
	if (charges.of[READ_BYTES] == world->charges.of[READ_BYTES])
		return;
	for (size_t i = 0; i < PROGRAMS_MAX && !has_iocost_on(world); i++)
		world->programs[i].budget = 0;
	world->charges = charges;
	world->is_frozen = true;
	world->freezes++;
}

static inline void run_daemon(struct world *world, bool is_tick)
{
	struct container_sample containers[PROGRAMS_MAX];
	struct flow_sample flows[PROGRAMS_MAX];
	struct disk_sample disk = sample_disk(world, is_tick ? &world->at_tick : &world->at_steer);
	struct snapshot now = {
		.seconds = world->now - world->at_tick.at,
		.sharing = world->sharing,
		.domains = &(struct domain_sample){ .room_bytes = 8000 * MIB },
		.free_swap_bytes = UNLIMITED,
		.n_domains = 1,
		.containers = containers,
		.n_containers = count_programs(world, true),
		.flows = flows,
		.n_flows = count_programs(world, true),
		.disks = &disk,
		.n_disks = 1,
	};

	for (size_t i = 0; i < now.n_flows; i++) {
		struct program *program = &world->programs[i];
		double rate = (program->total.requests - program->at_tick.requests) / now.seconds;

		containers[i] = (struct container_sample){
			.id = i,
			.weight = program->weight,
			.cache_max_bytes = UNLIMITED,
			.memory_limit_bytes = UNLIMITED,
			.disk_max = DISK_MAX_NONE,
			.color = program->color,
			.asks_for_throughput_alone = program->asks_for_throughput_alone,
			.slo_usage = program->color == COLOR_RED ?
					     2 :
					     0.5 * color_is_known(program->color),
			.stalled = (program->total.stalled_sec - program->at_tick.stalled_sec) /
				   now.seconds,
		};
		flows[i] = (struct flow_sample){
			.device = 1,
			.container = i,
			.traffic = traffic_of(program, rate),
			.hit_bytes = rate * program->request_bytes * program->hit_ratio /
				     (1 - program->hit_ratio),
		};
		if (program->leaks) {
			containers[i].other_bytes = containers[i].swappable_bytes =
				(uint64_t)(world->now * 1000) * MIB;
			containers[0].cache_bytes = now.domains->inactive_cache_bytes =
				now.domains->room_bytes;
			containers[0].reads.hit_bytes = 1000 * MIB;
		}
		if (is_tick)
			program->at_tick = program->total;
	}

	world->total.at = world->now;
	world->at_steer = world->total;
	if (is_tick) {
		next_plan(&world->history, &now, &world->plan);
		world->at_tick = world->total;
		world->contended_ticks += world->plan.disks[0].contended;
	} else {
		assert_int_equal(policy_steer(world->history, &now, &world->plan), 0);
	}
	follow_plan(world);
}

static inline void run_for(struct world *world, double seconds)
{
	size_t count = count_programs(world, false);

	for (long steps = lround(seconds / STEP_SEC); steps > 0; steps--) {
		world->now += STEP_SEC;
		world->is_frozen &= world->at_disk > 0;
		hand_out_bytes(world);
		if (has_iocost_on(world))
			hand_out_time(world);
		for (size_t i = 0; i < count; i++)
			step_program(world, i);
		world->total.busy_sec += world->at_disk > 0 ? STEP_SEC : 0;

		if (world->is_off || world->now < STEER_SEC || world->now < world->next_steer)
			continue;
		if (world->now >= world->next_tick) {
			run_daemon(world, true);
			world->next_tick = world->now + uniform(&world->seed, 0.9, 1.2);
		} else if (world->plan.disks[0].contended) {
			run_daemon(world, false);
		}
		world->next_steer = world->now + 1.5 * STEER_SEC < world->next_tick ?
					    world->now + STEER_SEC :
					    world->next_tick;
	}
}

/* Runs for a warm-up, and then for the window that the figures below are of. */
static inline void measure(struct world *world, double warm_up_sec, double window_sec)
{
	run_for(world, warm_up_sec);
	for (size_t i = 0; i < PROGRAMS_MAX; i++)
		world->programs[i].at_mark = world->programs[i].total;
	world->mark_at = world->now;
	world->freezes = world->contended_ticks = 0;
	run_for(world, window_sec);
}

static inline double requests_per_sec(const struct world *world, size_t index)
{
	const struct program *program = &world->programs[index];

	return (program->total.requests - program->at_mark.requests) /
	       (world->now - world->mark_at);
}

static inline double app_bytes_per_sec(const struct world *world, size_t index)
{
	const struct program *program = &world->programs[index];

	return requests_per_sec(world, index) * program->request_bytes / (1 - program->hit_ratio);
}

static inline double slow_part(const struct world *world, size_t index)
{
	const struct program *program = &world->programs[index];

	return (program->total.slow - program->at_mark.slow) /
	       (program->total.requests - program->at_mark.requests);
}

/* What the program does with the disk to itself, once any credits are spent. */
static inline double requests_per_sec_alone(const struct world *world, size_t index)
{
	const struct program *program = &world->programs[index];
	struct world alone = { .disk = world->disk, .is_off = true, .seed = world->seed };

	alone.disk.burst_sec = 0;
	alone.programs[0] = (struct program){ .weight = 100,
					      .threads = program->threads,
					      .request_bytes = program->request_bytes,
					      .think_sec = program->think_sec };
	measure(&alone, 1, 4);
	return requests_per_sec(&alone, 0);
}

static inline void world_free(struct world *world)
{
	forget_plans(&world->history, &world->plan);
}
