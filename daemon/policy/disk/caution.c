/*
 * One mix of requests does not tell what another costs. While most of the weight is with flows that
 * want less than their shares, an error would cost them their latency, and gain only the light ones
 * some bytes. So each cost is then taken high: the more so, the more of the disk those flows use,
 * and the less is known of that cost.
 */
#include <math.h>

#include "daemon/policy/disk/contention.h"
#include "daemon/policy/disk/estimate.h"

#define MOST_WEIGHT_PART (2.0 / 3)

/* In deviations of a cost, for flows that use all of the disk's time; and the most. */
#define CAUTION_PER_USAGE 2
#define CAUTION_MAX 0.5

/* It rises at once and fades over about this long, so that iocost's model seldom changes. */
#define FADE_SEC 300

/* Each tick in which it may be holding those very flows back cuts it, and it then stays down. */
#define CUT_FACTOR 0.7
#define REST_SEC 60

void update_caution(const struct contention *contention)
{
	struct disk_plan *disk = contention->disk;
	const struct costs likeliest = estimate_costs(&disk->capacity);
	double seconds = contention->now->seconds, weight = 0, sparing_weight = 0, usage = 0;

	for (size_t i = 0; i < contention->n_flows; i++) {
		const struct flow_plan *flow = &contention->flows[i];

		if (flow->share == 0)
			continue;
		weight += flow->weight;
		sparing_weight += flow->held ? 0 : flow->weight;
		usage += flow->competing ? 0 : traffic_cost(&flow->mean, &likeliest);
	}

	disk->caution *= exp(-seconds / FADE_SEC);
	disk->caution_rest_sec = MAX(disk->caution_rest_sec - seconds, 0);
	if (!disk->contended) {
		disk->caution = disk->caution_rest_sec = 0;
	} else if (sparing_weight < MOST_WEIGHT_PART * weight) {
		disk->caution *= CUT_FACTOR;
		disk->caution_rest_sec = REST_SEC;
	} else if (disk->caution_rest_sec == 0) {
		disk->caution = CLAMP(CAUTION_PER_USAGE * usage, disk->caution, CAUTION_MAX);
	}
}

struct costs cautious_costs(const struct disk_plan *disk)
{
	/* A check is to find out soon whether the disk does more than was measured. */
	bool is_checking = disk->search.ticks > 0 && disk->search.is_check;

	return estimate_high_costs(&disk->capacity, is_checking ? 0 : disk->caution);
}
