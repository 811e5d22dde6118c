/*
 * For loans by forecast: servers that read at random, with a throughput SLO and a probe that lags
 * and jitters. A cache grows only by its misses, at the cost of those that are over their targets.
 */
#pragma once

#include <math.h>

#include "daemon/policy/divide.h"
#include "tests/unit/policy_ticks.h"
#include "tests/unit/random.h"

#define SERVERS_MAX 8
#define REQUEST_BYTES (64.0 * KIB)
#define CLIENTS 4
#define WAITING_PART 0.75
#define JITTER_PERCENT 8

struct server {
	double data_mib;
	/* Requests a second. */
	double load;
	double slo;
	/* What a request takes beside its I/O, on a CPU and asleep. */
	double cpu_sec;
	double lock_sec;
	/* Its probe gives a color alone; or it has none; or it always says red. */
	bool is_blind;
	bool is_colorless;
	bool lies;
	/* If not 0, its probe reports this usage whatever it gets. */
	double fixed_usage;

	double cache_mib;
	double rate;
	double usages[3];
	bool waits;
	bool is_satisfied;
};

struct site {
	struct server servers[SERVERS_MAX];
	double pool_mib;
	/* A request's time at the disk, and the most that it does in a second, or 0 for any. */
	double latency_sec;
	double ios;
	/* Weights share the application's bytes, as the patched kernel's do; else the disk's time.
	 */
	bool shares_bytes;
	/* The plan is not carried out. */
	bool is_uncontrolled;

	uint64_t seed;
	struct domain_sample domain;
	struct container_sample containers[SERVERS_MAX];
	struct flow_sample flows[SERVERS_MAX];
	struct disk_sample disk;
	struct snapshot now;
	struct history *history;
	struct plan plan;
};

static inline void site_free(struct site *site)
{
	forget_plans(&site->history, &site->plan);
}

static inline double miss_ratio_of(const struct server *server)
{
	return MAX(1 - server->cache_mib / server->data_mib, 1e-4);
}

static inline double weight_of(const struct site *site, size_t i)
{
	if (site->is_uncontrolled)
		return 1;
	return site->plan.n_flows > i ? site->plan.flows[i].weight : site->containers[i].weight;
}

static inline double most_rate(const struct site *site, const struct server *server)
{
	return CLIENTS /
	       (server->cpu_sec + server->lock_sec + miss_ratio_of(server) * site->latency_sec);
}

/* What that server does if it asks for all that it can do. */
static inline double attainable_rate(const struct site *site, size_t greedy)
{
	struct claim claims[SERVERS_MAX];

	for (size_t i = 0; i < site->now.n_containers; i++) {
		const struct server *server = &site->servers[i];
		double rate = MIN(most_rate(site, server), i == greedy ? INFINITY : server->load);

		claims[i] = (struct claim){
			.weight =
				weight_of(site, i) * (site->shares_bytes && !site->is_uncontrolled ?
							      MAX(miss_ratio_of(server), 0.02) :
							      1),
			.ceiling = rate * miss_ratio_of(server),
		};
	}
	divide_by_weight(site->ios ?: 1e9, claims, site->now.n_containers);
	return claims[greedy].granted / miss_ratio_of(&site->servers[greedy]);
}

static inline void probe(struct site *site, size_t i, double used_part)
{
	struct container_sample *container = &site->containers[i];
	struct server *server = &site->servers[i];
	double jitter = 1 + ((double)random_between(&site->seed, 0, 2UL * JITTER_PERCENT) -
			     JITTER_PERCENT) /
				    100;
	double *usages = server->usages, shortfall = server->slo / MAX(server->rate * jitter, 0.01),
	       usage;
	bool waited = TAKE(server->waits, used_part * jitter >= WAITING_PART);

	memmove(usages + 1, usages, 2 * sizeof(*usages));
	usages[0] =
		server->waits ? shortfall : used_part * jitter / WAITING_PART * MIN(shortfall, 1);
	usage = MAX(MIN(usages[0], usages[1]), MIN(MAX(usages[0], usages[1]), usages[2]));
	usage = server->fixed_usage ?: usage;
	container->color = usage > 1 || server->lies ? COLOR_RED :
			   waited		     ? COLOR_YELLOW :
						       COLOR_GREEN;
	if (server->is_colorless)
		container->color = COLOR_NONE;
	container->slo_usage = server->is_blind || server->lies ? 0 : MAX(usage, 0.01);
	container->busy = container->slo_usage > 0 ? MIN(used_part * CLIENTS, 1) : 0;
}

static inline void serve(struct site *site, size_t i)
{
	struct container_sample *container = &site->containers[i];
	struct server *server = &site->servers[i];
	double attainable = attainable_rate(site, i), bytes, missed, waiting;

	server->rate = MIN(server->load, attainable);
	server->is_satisfied = attainable >= MIN(server->load, server->slo);
	bytes = server->rate * REQUEST_BYTES;
	missed = bytes * miss_ratio_of(server);
	waiting = server->rate * MAX(CLIENTS / attainable - server->cpu_sec - server->lock_sec, 0);

	container->cache_bytes = (uint64_t)(server->cache_mib * MIB);
	container->active_cache_bytes = container->cache_bytes;
	container->footprint_bytes = (uint64_t)(server->data_mib * MIB);
	container->app_bytes_per_sec = (uint64_t)bytes;
	container->disk_bytes_per_sec = (uint64_t)missed;
	container->reads = (struct reads){ .bytes = bytes,
					   .hit_bytes = bytes - missed,
					   .refault_bytes = missed };
	container->has_curve = true;
	container->curve = (struct curve){ .read_bytes = (float)bytes, .cold_bytes = (float)bytes };
	curve_add_slope(&container->curve, 0, container->footprint_bytes, bytes);
	container->stalled = 1 - pow(1 - MIN(waiting / CLIENTS, 1), CLIENTS);
	container->running = server->rate * server->cpu_sec;
	container->paced = server->load > attainable && attainable < 0.99 * most_rate(site, server);
	site->flows[i] = (struct flow_sample){
		.container = i,
		.traffic.of = { [READ_IOS] = missed / REQUEST_BYTES, [READ_BYTES] = missed },
		.hit_bytes = bytes - missed,
	};
	probe(site, i, server->rate / attainable);
}

static inline void reclaim(struct site *site)
{
	double held = 0, over[SERVERS_MAX], all_over = 0;

	for (size_t i = 0; i < site->now.n_containers; i++) {
		struct server *server = &site->servers[i];
		double target = site->is_uncontrolled ?
					0 :
					(double)site->plan.containers[i].protected_bytes / MIB;

		server->cache_mib += server->rate * miss_ratio_of(server) * REQUEST_BYTES / MIB;
		held += server->cache_mib = MIN(server->cache_mib, server->data_mib);
		all_over += over[i] = MAX(server->cache_mib - target, 0);
	}
	for (size_t i = 0; held > site->pool_mib && i < site->now.n_containers; i++)
		site->servers[i].cache_mib -= (held - site->pool_mib) * over[i] / all_over;
}

static inline void site_tick(struct site *site)
{
	site->domain = (struct domain_sample){ .path = "/",
					       .room_bytes = (uint64_t)(site->pool_mib * MIB) };
	site->now.domains = &site->domain;
	site->now.containers = site->containers;
	site->now.flows = site->flows;
	site->now.disks = &site->disk;
	site->now.n_domains = site->now.n_disks = 1;
	site->now.n_flows = site->now.n_containers;
	site->now.kernel_paces = site->shares_bytes;
	for (size_t i = 0; i < site->now.n_containers; i++)
		serve(site, i);
	next_plan(&site->history, &site->now, &site->plan);
	reclaim(site);
}

/* Returns the part of those seconds in which that server was satisfied. */
static inline double site_run(struct site *site, int seconds, size_t watched)
{
	double satisfied = 0;

	for (int second = 0; second < seconds; second++) {
		site_tick(site);
		satisfied += site->servers[watched].is_satisfied;
	}
	return satisfied / seconds;
}

static inline void site_start(struct site *site, double pool_mib, double latency_sec, double ios)
{
	*site = (struct site){
		.pool_mib = pool_mib,
		.latency_sec = latency_sec,
		.ios = ios,
		.seed = 1,
		.now = { .seconds = 1, .color_is_auto = true, .lends_by_utility = true },
	};
}

/* It starts with its weight's share of the cache. */
static inline void site_add(struct site *site, unsigned int weight, struct server server)
{
	size_t index = site->now.n_containers++;
	double total = 0;

	site->servers[index] = server;
	site->containers[index] = (struct container_sample){
		.id = index + 1,
		.weight = weight,
		.cache_max_bytes = UNLIMITED,
		.memory_limit_bytes = UNLIMITED,
	};
	for (size_t i = 0; i <= index; i++)
		total += site->containers[i].weight;
	for (size_t i = 0; i <= index; i++)
		site->servers[i].cache_mib =
			MIN(site->pool_mib * site->containers[i].weight / total,
			    site->servers[i].data_mib);
}
