/* What each flow does: its disk time, whether it is active, and what its application gets. */
#include <math.h>

#include "daemon/policy/disk/contention.h"

#define MEAN_SMOOTHING 0.4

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

static void update_miss_ratio(struct flow_plan *flow, double disk_bytes, double hit_bytes,
			      double seconds)
{
	double request_bytes = traffic_bytes(&flow->mean) / MAX(traffic_ios(&flow->mean), 1);
	double requests = MAX(disk_bytes + hit_bytes, 0) / MAX(request_bytes, 4 * KIB);
	double kept = exp(-MAX(requests / MISS_SAMPLE_REQUESTS, seconds / MISS_SAMPLE_SEC));

	flow->recent_disk_bytes = flow->recent_disk_bytes * kept + disk_bytes;
	flow->recent_hit_bytes = MAX(flow->recent_hit_bytes * kept + hit_bytes, 0);
	flow->miss_ratio = 1;
	if (flow->recent_disk_bytes >= 1)
		flow->miss_ratio = MAX(flow->recent_disk_bytes /
					       (flow->recent_disk_bytes + flow->recent_hit_bytes),
				       MISS_RATIO_MIN);
}

void account_flow(const struct contention *contention, size_t index)
{
	const struct flow_sample *sample = &contention->samples[index];
	struct flow_plan *flow = &contention->flows[index];
	struct flow_progress *so_far = &flow->so_far;
	double elapsed = contention->now->seconds, rate = traffic_bytes(&sample->traffic);
	double seconds = rise(&so_far->seconds, elapsed);
	double disk_bytes = rise(&so_far->disk_bytes, elapsed * rate);
	double hit_bytes =
		rise(&so_far->hit_bytes, elapsed * MIN(sample->hit_bytes, rate / MISS_RATIO_MIN));
	double buffered_bytes = rise(&so_far->buffered_bytes, elapsed * sample->buffered_bytes);

	update_miss_ratio(flow, disk_bytes, hit_bytes, seconds);
	flow->lead += (disk_bytes + hit_bytes + buffered_bytes) / flow->weight;
}

/* A cgroup counts requests before they are merged, and merged ones cost the disk nothing. */
static struct traffic merged_traffic(const struct contention *contention, size_t index)
{
	const struct disk_sample *disk = contention->sample;
	struct traffic traffic = contention->samples[index].traffic;

	traffic.of[READ_IOS] *= 1 - disk->merged_read_part;
	traffic.of[WRITE_IOS] *= 1 - disk->merged_write_part;
	return traffic;
}

double flow_usage(const struct contention *contention, size_t index)
{
	const struct traffic traffic = merged_traffic(contention, index);

	return traffic_cost(&traffic, &contention->disk->costs);
}

static bool is_active(const struct contention *contention, size_t index)
{
	const struct container_sample *container = flow_container(contention, index);
	const struct flow_plan *flow = &contention->flows[index];
	bool is_waiting = container->stalled > WAITING_PART ||
			  (flow->competing && container->dirty_bytes > 0);

	if (container->paused)
		return false;
	return flow->usage > ACTIVE_PART * contention->disk->usage ||
	       __builtin_popcount(flow->history & LAST_THREE_TICKS) >= 2 ||
	       (flow->active && is_waiting && (flow->history & LAST_SIX_TICKS));
}

void observe_flow(const struct contention *contention, size_t index)
{
	const struct traffic traffic = merged_traffic(contention, index);
	struct flow_plan *flow = &contention->flows[index];

	for (int term = 0; term < N_TERMS; term++)
		smooth(&flow->mean.of[term], traffic.of[term], MEAN_SMOOTHING);
	flow->rate = traffic_bytes(&traffic);
	flow->usage = flow_usage(contention, index);
	flow->history = (uint8_t)(flow->history << 1 | (traffic_ios(&traffic) > 0));
	flow->active = is_active(contention, index);

	account_flow(contention, index);
	flow->so_far = (struct flow_progress){};
}
