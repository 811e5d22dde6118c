#include "daemon/policy/disk/flow.h"

#include <math.h>

/* Hits are estimated, so they can cut a container's disk share 50 times and no further. */
#define MISS_RATIO_MIN 0.02

/* A miss ratio is the mean of about this many reads, or of about this long if that is less. */
#define MISS_SAMPLE_REQUESTS 100
#define MISS_SAMPLE_SEC 2

/*
 * An idle container writes a little now and then, and that is no reason to share a disk. So a flow
 * is active with this part of the disk's traffic, or with requests in two of the last three ticks.
 */
#define ACTIVE_PART 0.05
#define LAST_THREE_TICKS 0x07

/* One that waits stays active for six ticks without a request, as its batch may still be queued. */
#define WAITING_PART 0.5
#define LAST_SIX_TICKS 0x3f

/* Stores a total's new value, and returns its rise. */
static double rise(double *total, double value)
{
	return value - TAKE(*total, value);
}

static void update_miss_ratio(struct flow_state *flow, double disk_bytes, double hit_bytes,
			      double seconds)
{
	double request_bytes = traffic_request_bytes(&flow->plan->mean);
	double requests = MAX(disk_bytes + hit_bytes, 0) / MAX(request_bytes, 4 * KIB);
	double kept = exp(-MAX(requests / MISS_SAMPLE_REQUESTS, seconds / MISS_SAMPLE_SEC));

	flow->recent_disk_bytes = flow->recent_disk_bytes * kept + disk_bytes;
	flow->recent_hit_bytes = MAX(flow->recent_hit_bytes * kept + hit_bytes, 0);
	flow->plan->miss_ratio = 1;
	if (flow->recent_disk_bytes >= 1)
		flow->plan->miss_ratio = MAX(flow->recent_disk_bytes / (flow->recent_disk_bytes +
									flow->recent_hit_bytes),
					     MISS_RATIO_MIN);
}

static void account_flow(struct flow_state *flow, double elapsed)
{
	const struct flow_sample *sample = flow->sample;
	struct flow_progress *so_far = &flow->so_far;
	double rate = traffic_bytes(&sample->traffic);
	double seconds = rise(&so_far->seconds, elapsed);
	double disk_bytes = rise(&so_far->disk_bytes, elapsed * rate);
	double hit_bytes =
		rise(&so_far->hit_bytes, elapsed * MIN(sample->hit_bytes, rate / MISS_RATIO_MIN));
	double buffered_bytes = rise(&so_far->buffered_bytes, elapsed * sample->buffered_bytes);

	update_miss_ratio(flow, disk_bytes, hit_bytes, seconds);
	flow->lead += (disk_bytes + hit_bytes + buffered_bytes) / flow->plan->weight;
}

void account_competitors(const struct disk_state *disk)
{
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++)
		if (flow->plan->competing)
			account_flow(flow, disk->now->seconds);
}

static bool is_active(const struct disk_state *disk, const struct flow_state *flow)
{
	bool is_waiting = flow->container->stalled > WAITING_PART ||
			  (flow->plan->competing && flow->container->dirty_bytes > 0);

	if (flow->container->paused)
		return false;
	return flow->plan->usage > ACTIVE_PART * disk->plan->usage ||
	       __builtin_popcount(flow->request_ticks & LAST_THREE_TICKS) >= 2 ||
	       (flow->plan->active && is_waiting && (flow->request_ticks & LAST_SIX_TICKS));
}

/*
 * A request that waits for its turn at a shared disk, or at all in a full one, waits while the disk
 * serves others. A container stalls for all of its requests alike.
 */
static double queued_part(const struct disk_state *disk, const struct flow_state *flow)
{
	bool is_full = disk->plan->full_ticks > 0;
	double depth = (is_full || disk->plan->contended ? flow->sample->turn_depth : 0) +
		       (is_full ? flow->sample->device_depth : 0);

	return depth > 0 ?
		       MIN(flow->container->stalled, 1) * depth / flow->container->request_depth :
		       0;
}

void observe_flows(struct disk_state *disk)
{
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		/* A cgroup counts requests before they are merged, but merged ones are free. */
		flow->traffic = flow->sample->traffic;
		flow->traffic.of[READ_IOS] *= 1 - disk->sample->merged_read_part;
		flow->traffic.of[WRITE_IOS] *= 1 - disk->sample->merged_write_part;
		for (int term = 0; term < N_TERMS; term++)
			smooth(&flow->plan->mean.of[term], flow->traffic.of[term], TICK_SMOOTHING);
		smooth(&flow->plan->queued_part, queued_part(disk, flow), TICK_SMOOTHING);
		flow->plan->rate = traffic_bytes(&flow->traffic);
		flow->plan->usage = traffic_cost(&flow->traffic, &disk->plan->costs);
		flow->request_ticks =
			(uint8_t)(flow->request_ticks << 1 | (traffic_ios(&flow->traffic) > 0));
		flow->plan->active = is_active(disk, flow);
		flow->plan->waits = flow_stalled(flow->container, flow->sample) > WAITING_PART &&
				    flow->sample->turn_depth > flow->sample->device_depth;
		account_flow(flow, disk->now->seconds);
		flow->so_far = (struct flow_progress){};
	}
	for (int term = 0; term < N_TERMS; term++)
		smooth(&disk->plan->mean.of[term], disk->sample->traffic.of[term], TICK_SMOOTHING);
}

void revalue_flows(const struct disk_state *disk)
{
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		double earlier =
			TAKE(flow->plan->usage, traffic_cost(&flow->traffic, &disk->plan->costs));

		flow->plan->share *= earlier > 0 ? flow->plan->usage / earlier : 1;
	}
}
