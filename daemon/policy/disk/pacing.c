#include "daemon/policy/disk/pacing.h"

/* Direct I/O and stacked volumes escape the kernel's pacing. Above this part, we share the disk. */
#define UNPACED_PART 0.2

/* A flow's requests are mostly writeback, which nobody waits for, with this much of each. */
#define WRITEBACK_DIRTY_BYTES MIB
#define WRITEBACK_PART 0.5

/* The kernel gives a flow its floor to within a tenth, so one under this part of it wants less. */
#define LITTLE_PART 0.75

/* A need for a short queue counts from its second tick, and outlasts a pause. */
#define SHORT_QUEUE_SEC 1.5
#define SHORT_QUEUE_HOLD_SEC 10

/* A writer that is paced to a small share has few dirty pages, and still waits for none. */
static bool is_writeback(const struct flow_state *flow)
{
	return (flow->container->dirty_bytes >= WRITEBACK_DIRTY_BYTES ||
		flow->container->writes_in_background) &&
	       flow_writing_part(flow) >= WRITEBACK_PART;
}

/*
 * The kernel holds tasks back only for one that keeps waiting, and cannot hold writeback back at
 * all. So a flow that wants little, has a latency SLO or is beside a writer would meet a long
 * queue.
 */
static bool needs_short_queue(const struct disk_state *disk)
{
	double weight = 0, usage = 0, count = 0;
	bool has_writeback = false;

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		if (!flow->plan->active)
			continue;
		weight += flow->container->weight;
		usage += flow->plan->usage;
		count++;
		has_writeback |= is_writeback(flow);
	}
	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		if (!flow->plan->active)
			continue;
		if (has_latency_slo(flow))
			return true;
		if (!is_writeback(flow) &&
		    (has_writeback ||
		     flow->plan->usage < LITTLE_PART * usage *
						 MIN(flow->container->weight / weight, 1 / count)))
			return true;
	}
	return false;
}

void decide_pacing(struct disk_state *disk)
{
	double bytes = 0, unpaced_bytes = 0, seconds = disk->now->seconds;

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		bytes += flow->plan->rate;
		unpaced_bytes += flow->sample->unpaced_bytes;
	}
	smooth(&disk->flows_bytes, bytes, TICK_SMOOTHING);
	smooth(&disk->unpaced_bytes, unpaced_bytes, TICK_SMOOTHING);

	disk->short_queue_sec = disk->now->sharing != SHARING_STRICT && needs_short_queue(disk) ?
					disk->short_queue_sec + seconds :
					0;
	disk->short_queue_hold_sec = disk->short_queue_sec > SHORT_QUEUE_SEC ?
					     SHORT_QUEUE_HOLD_SEC :
					     MAX(disk->short_queue_hold_sec - seconds, 0);
	disk->plan->paced = disk->now->kernel_paces && disk->short_queue_hold_sec == 0 &&
			    disk->unpaced_bytes <= UNPACED_PART * disk->flows_bytes;
}
