#include "daemon/tick.h"

#include "daemon/backend/backend.h"
#include "daemon/backend/iocost.h"
#include "daemon/os/log.h"
#include "daemon/os/timer.h"
#include "daemon/policy/numa/home.h"
#include "daemon/policy/policy.h"
#include "daemon/sense/sense.h"

#define TICK_USEC USEC_PER_SEC

/*
 * A miss ratio can fall fivefold within a second, so disk shares are steered between ticks too.
 * That happens less often when it would take more than a tenth of a CPU, or a third for the few
 * seconds in which a disk's queue must be watched.
 */
#define STEER_USEC (200 * USEC_PER_MSEC)
#define STEER_REST_FACTOR 10
#define WATCH_REST_FACTOR 3

/* A home is sensed, decided and applied by itself, since a container that starts waits for it. */
static void place(struct node *node, const struct container *container)
{
	struct home_sample sample = {};

	if (home_examine(&node->homes, container, &sample)) {
		struct home_plan plan;

		sense_home(node->sensor, container, &sample);
		plan = home_decide(&sample);
		home_apply(&node->homes, container, &plan);
		free(sample.nodes);
	}
	if (!node->registry.dry_run)
		placers_follow(&node->placers, container, home_node(&node->homes, container->id));
}

void place_now(struct node *node, const struct container *container)
{
	place(node, container);
	if (container->settings.home != HOME_NONE)
		homes_commit(&node->homes);
}

static int sense(struct node *node, struct snapshot *now)
{
	int r = sense_node(node->sensor, node->registry.config, &node->registry.containers, now);

	if (r < 0)
		return log_errno(r, "Cannot read the node's counters");
	probes_sense(&node->probes, now);
	iocost_find_controls(now);
	for (size_t i = 0; i < now->n_containers; i++)
		now->containers[i].home_node = home_node(&node->homes, now->containers[i].id);
	r = sense_homes(node->sensor, now);
	return r < 0 ? log_errno(r, "Cannot read the NUMA nodes' counters") : 0;
}

static int decide(struct node *node, const struct snapshot *now, struct plan *plan)
{
	int r;

	node->history = node->history ?: history_new();
	r = node->history ? policy_decide(node->history, now, plan) : -ENOMEM;
	if (r < 0)
		return log_errno(r, "Cannot plan this tick");
	for (size_t i = 0; i < plan->n_pools; i++)
		if (plan->pools[i].floors_bytes > plan->pools[i].pool_bytes)
			log_warning("The cache-min settings under %s add up to more than its pool, "
				    "and are cut in proportion",
				    printable(now->domains[i].path).text);
	return 0;
}

static void apply(struct node *node, const struct snapshot *now, const struct plan *plan)
{
	backend_apply(now, plan);
	/* A cpuset or a node's free memory may have changed under a home. */
	for (size_t i = 0; i < node->registry.containers.count; i++)
		place(node, node->registry.containers.values[i]);
	homes_commit(&node->homes);
}

static void publish(struct node *node, uint64_t start_usec)
{
	node->service.ticks++;
	node->service.tick_usec = now_usec() - start_usec;
	if (node->exporter.service)
		exporter_refresh(&node->exporter);
}

static void clear(struct node *node)
{
	snapshot_free(&node->snapshot);
	plan_free(&node->plan);
	node->snapshot.is_dry_run = node->registry.dry_run;
}

static void tick(struct node *node)
{
	uint64_t start_usec = now_usec();

	clear(node);
	if (sense(node, &node->snapshot) < 0 || decide(node, &node->snapshot, &node->plan) < 0) {
		/* Limits that nobody steers are worse than none, and an empty plan lifts them. */
		clear(node);
		history_free(TAKE_PTR(node->history));
	}
	apply(node, &node->snapshot, &node->plan);
	publish(node, start_usec);
}

/* The same steps, for the shares of contended disks alone. The next tick reports any failure. */
static void steer(struct node *node)
{
	struct snapshot so_far = node->snapshot;
	_cleanup_free_ struct flow_sample *flows = calloc(so_far.n_flows + 1, sizeof(*flows));
	_cleanup_free_ struct disk_sample *disks = calloc(so_far.n_disks + 1, sizeof(*disks));

	if (!flows || !disks)
		return;
	so_far.flows = memcpy(flows, so_far.flows, so_far.n_flows * sizeof(*flows));
	so_far.disks = memcpy(disks, so_far.disks, so_far.n_disks * sizeof(*disks));
	if (sense_progress(node->sensor, &node->plan, &so_far) == 0 &&
	    policy_steer(node->history, &so_far, &node->plan) == 0)
		backend_steer(&so_far, &node->plan);
}

/* When to steer next, after work that began at start_usec; or else when to tick. */
static uint64_t next_due_usec(const struct node *node, uint64_t start_usec)
{
	bool is_contended = false, is_watched = false;
	uint64_t steer_usec = now_usec() - start_usec;

	for (size_t i = 0; i < node->plan.n_disks && node->plan.n_flows > 0; i++) {
		is_contended |= node->plan.disks[i].contended;
		is_watched |= node->plan.disks[i].is_watched;
	}
	steer_usec *= is_watched ? WATCH_REST_FACTOR : STEER_REST_FACTOR;
	steer_usec = start_usec + MAX(steer_usec, STEER_USEC);
	if (is_contended && !node->registry.dry_run &&
	    steer_usec + STEER_USEC / 2 < node->next_tick_usec)
		return steer_usec;
	return node->next_tick_usec;
}

static int on_timer(sd_event_source *source, uint64_t due_usec, void *userdata)
{
	uint64_t start_usec = now_usec();
	struct node *node = userdata;

	if (start_usec >= node->next_tick_usec) {
		tick(node);
		/* After a delay, a short tick would measure noise, so it does not catch up. */
		node->next_tick_usec = MAX(due_usec + TICK_USEC, now_usec() + TICK_USEC / 2);
	} else {
		steer(node);
	}
	return set_timer(source, next_due_usec(node, start_usec));
}

int ticks_start(struct node *node, sd_event *event)
{
	int r = sd_event_add_time(event, &node->timer, CLOCK_MONOTONIC, 0, USEC_PER_MSEC, on_timer,
				  node);

	if (r >= 0)
		r = sd_event_source_set_priority(node->timer, SD_EVENT_PRIORITY_IMPORTANT);
	return r < 0 ? r : on_timer(node->timer, now_usec(), node);
}

void ticks_stop(struct node *node)
{
	sd_event_source_disable_unref(node->timer);
	clear(node);
	backend_apply(&node->snapshot, &node->plan);
	history_free(node->history);
}
