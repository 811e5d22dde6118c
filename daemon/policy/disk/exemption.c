#include "daemon/policy/disk/exemption.h"

/* Each request of the others waits for the busy one's queue, which may take the disk this long. */
#define QUEUE_SEC_MAX 0.05

/* Each start of sharing freezes the queue, so the exemption outlasts a few green seconds. */
#define LINGER_SEC 5

/* A burst makes the queue long for a tick or two, so only one that lasts longer ends it. */
#define BURST_SEC 2.5

/*
 * The exemption may be why it had to end, so it does not come back for this long. That doubles,
 * up to half an hour, each time that it ends sooner than this.
 */
#define HOLD_SEC 60
#define HOLD_DOUBLINGS_MAX 5

static double active_weight(const struct disk_state *disk)
{
	double weight = 0;

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++)
		weight += flow->plan->active ? flow->container->weight : 0;
	return weight;
}

static bool do_slos_allow(const struct disk_state *disk)
{
	size_t n_waiting = 0;

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		const struct container_sample *container = flow->container;

		if (!flow->plan->active)
			continue;
		if (!container->asks_for_throughput_alone || container->slo_usage == 0)
			return false;
		n_waiting += container->color != COLOR_GREEN;
	}
	return n_waiting <= 1;
}

/* The queue is long, or sharing would take time from a green one for the one that waits. */
static bool is_crowded(const struct disk_state *disk)
{
	double depth = disk_depth(disk->sample), weight = active_weight(disk);

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		if (flow->container->id != disk->exemption.busy_id &&
		    flow->plan->usage * weight > flow->container->weight)
			return true;
		depth += flow->sample->turn_depth;
	}
	return depth > QUEUE_SEC_MAX * traffic_ios(&disk->sample->traffic);
}

void update_exemption(struct disk_state *disk)
{
	struct exemption *exemption = &disk->exemption;
	double seconds = disk->now->seconds;
	bool is_harmless;

	exemption->wanted_sec = MAX(exemption->wanted_sec - seconds, 0);
	exemption->hold_sec = MAX(exemption->hold_sec - seconds, 0);
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		if (flow->plan->active && color_is_needy(flow->container->color)) {
			exemption->busy_id = flow->container->id;
			exemption->wanted_sec = LINGER_SEC;
		}
	}
	exemption->crowded_sec = is_crowded(disk) ? exemption->crowded_sec + seconds : 0;
	is_harmless =
		do_slos_allow(disk) && exemption->crowded_sec <= BURST_SEC * exemption->applies;
	if (exemption->lasted_sec >= HOLD_SEC)
		exemption->failures = 0;
	if (exemption->applies && !is_harmless) {
		exemption->hold_sec = HOLD_SEC << exemption->failures;
		exemption->failures = MIN(exemption->failures + 1, HOLD_DOUBLINGS_MAX);
	}
	exemption->applies = exemption->wanted_sec > 0 && is_harmless && exemption->hold_sec == 0;
	exemption->lasted_sec = exemption->applies ? exemption->lasted_sec + seconds : 0;
}
