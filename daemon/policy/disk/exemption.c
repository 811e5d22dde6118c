#include "daemon/policy/disk/exemption.h"

/* Each request of the others waits for the busy one's queue, which may take the disk this long. */
#define QUEUE_SEC_MAX 0.05

/* The exemption may be why it had to end, so it does not come back for this long. */
#define HOLD_SEC 60

void update_exemption(struct disk_state *disk)
{
	double depth = disk_depth(disk->sample), ios = traffic_ios(&disk->sample->traffic);
	size_t n_waiting = 0;
	bool is_wanted = false, is_harmless = true;

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		const struct container_sample *container = flow->container;

		if (!flow->plan->active)
			continue;
		is_harmless &= container->asks_for_throughput_alone && container->slo_usage > 0;
		is_wanted |= color_is_needy(container->color);
		n_waiting += container->color != COLOR_GREEN;
		depth += flow->sample->turn_depth;
	}
	is_harmless &= n_waiting <= 1 && depth <= QUEUE_SEC_MAX * ios;

	disk->exemption_hold_sec = MAX(disk->exemption_hold_sec - disk->now->seconds, 0);
	if (disk->is_exempt && !is_harmless)
		disk->exemption_hold_sec = HOLD_SEC;
	disk->is_exempt = is_wanted && is_harmless && disk->exemption_hold_sec == 0;
}
