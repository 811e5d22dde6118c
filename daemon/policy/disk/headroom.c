#include "daemon/policy/disk/headroom.h"

#include "daemon/policy/disk/latency.h"

/* Each change freezes the queue, so the steps are few and large. */
#define STEP_PART 0.05
#define STEPS_MAX 2

/* A percentile of a few dozen requests swings by this much from one second to the next. */
#define NEAR_USAGE 0.8

/* A probe's figure is of the last three seconds, so a step shows only after that long. */
#define EFFECT_SEC 3

/* Taking a step back may spoil a second or two, which are then under a hundredth of all. */
#define HOLD_SEC 240

static bool is_any_near_slo(const struct disk_state *disk)
{
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++)
		if (is_latency_sensitive(flow) && flow->container->slo_usage >= NEAR_USAGE)
			return true;
	return false;
}

static bool would_cost_an_slo(const struct disk_state *disk)
{
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++)
		if (flow->plan->competing && color_is_known(flow->container->color))
			return true;
	return false;
}

void update_headroom(struct disk_state *disk, bool is_settled)
{
	struct headroom *headroom = &disk->headroom;

	headroom->age_sec += disk->now->seconds;
	if (!disk->plan->contended || would_cost_an_slo(disk)) {
		headroom->steps = 0;
	} else if (is_settled && disk->capacity.search.ticks == 0 && is_any_near_slo(disk) &&
		   has_queue(&disk->capacity.latency, disk->sample)) {
		if (headroom->age_sec >= EFFECT_SEC) {
			headroom->steps = MIN(headroom->steps + 1, STEPS_MAX);
			headroom->age_sec = 0;
		}
	} else if (headroom->steps > 0 && headroom->age_sec >= HOLD_SEC) {
		headroom->steps--;
		headroom->age_sec = 0;
	}
}

double headroom_part(const struct disk_state *disk)
{
	return STEP_PART * disk->headroom.steps;
}
