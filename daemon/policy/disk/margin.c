#include "daemon/policy/disk/margin.h"

#include <math.h>

/* With less of the weight than this under its shares, a margin costs more than it protects. */
#define MOST_WEIGHT_PART (2.0 / 3)

/* In deviations of a cost, for flows that use all of the disk's time; and the most. */
#define DEVIATIONS_PER_USAGE 2
#define DEVIATIONS_MAX 0.5

/* It rises at once and fades over about this long, so that iocost's model seldom changes. */
#define FADE_SEC 300

/* Each tick in which it may be holding those very flows back cuts it, and it then stays down. */
#define CUT_FACTOR 0.7
#define HOLD_SEC 60

void update_margin(struct disk_state *disk)
{
	double seconds = disk->now->seconds, weight = 0, unheld_weight = 0, usage = 0;

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		if (flow->plan->share == 0)
			continue;
		weight += flow->plan->weight;
		unheld_weight += flow->held ? 0 : flow->plan->weight;
		if (!flow->plan->competing)
			usage += kalman_cost(&disk->capacity.costs, &flow->plan->mean);
	}

	disk->margin *= exp(-seconds / FADE_SEC);
	disk->margin_hold_sec = MAX(disk->margin_hold_sec - seconds, 0);
	if (!disk->plan->contended) {
		disk->margin = disk->margin_hold_sec = 0;
	} else if (unheld_weight < MOST_WEIGHT_PART * weight) {
		disk->margin *= CUT_FACTOR;
		disk->margin_hold_sec = HOLD_SEC;
	} else if (disk->margin_hold_sec == 0) {
		disk->margin = CLAMP(DEVIATIONS_PER_USAGE * usage, disk->margin, DEVIATIONS_MAX);
	}
}
