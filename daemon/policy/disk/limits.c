#include "daemon/policy/disk/limits.h"

#include <math.h>

#include "daemon/policy/stage.h"

/* A direction that a flow hardly uses gets the whole limit, so that a rare sync is not slow. */
#define RARE_DIRECTION_PART 0.1

/* However light its weight, a flow gets a request a second and a sliver of the disk. */
#define FLOOR_DISK_PART 0.005
#define FLOOR_DISK_MAX_BYTES (256 * KIB)

/* A container's dirty pages get out within this long, since sync waits for them. */
#define WRITEBACK_MAX_SEC 40

/*
 * The kernel kills for memory when reclaim meets only pages that wait for writeback. So writes are
 * not slowed while a container's memory limit, or one around it, leaves less clean room than this.
 */
#define CLEAN_ROOM_MIN_BYTES (16 * MIB)

static uint64_t clean_room_bytes(const struct snapshot *now,
				 const struct container_sample *container)
{
	uint64_t bytes = sub_or_zero(container->memory_limit_bytes,
				     container->other_bytes + container->dirty_bytes);

	for (size_t i = 0; i < now->n_domains; i++)
		if (draws_on(now, container, i))
			bytes = MIN(bytes, sub_or_zero(now->domains[i].room_bytes,
						       now->domains[i].dirty_bytes));
	return bytes;
}

double safe_write_rate(const struct snapshot *now, struct flow_state *flow)
{
	bool dirtying = flow->sample->traffic.of[WRITE_BYTES] + flow->sample->buffered_bytes >= 1;
	double dirty_bytes = (double)flow->container->dirty_bytes;

	/* The rate holds while a backlog only drains, or the drain would never end. */
	if (dirtying || dirty_bytes == 0)
		flow->writeback_rate = 0;
	flow->writeback_rate = MAX(flow->writeback_rate, dirty_bytes / WRITEBACK_MAX_SEC);

	return clean_room_bytes(now, flow->container) < CLEAN_ROOM_MIN_BYTES ? INFINITY :
									       flow->writeback_rate;
}

static uint64_t direction_limit(double limit, double part, double floor)
{
	if (part >= RARE_DIRECTION_PART)
		limit *= MIN(1, part + RARE_DIRECTION_PART);
	return isinf(floor) ? UNLIMITED : (uint64_t)MAX(limit, floor);
}

static void limit_flow(const struct disk_state *disk, struct flow_state *flow)
{
	struct flow_plan *plan = flow->plan;
	double limit = MAX(plan->share, plan->allocation) / flow_byte_sec(disk, flow);
	double sliver_bytes = FLOOR_DISK_PART * traffic_bytes(&disk->sample->traffic);
	double floor = MAX(MAX(traffic_request_bytes(&plan->mean), 4 * KIB),
			   MIN(sliver_bytes, FLOOR_DISK_MAX_BYTES));
	double writing = flow_writing_part(flow);

	plan->read_limit = direction_limit(limit, 1 - writing, floor);
	plan->write_limit =
		direction_limit(limit, writing, MAX(floor, safe_write_rate(disk->now, flow)));
}

/*
 * iocost would hand the time that a lagging flow leaves to those that are ahead of it. One that
 * reads too is held back by its reads alone: the lagging one may be waiting for its writeback, in
 * a journal or in reclaim.
 */
static void keep_to_pace(const struct disk_state *disk, struct flow_state *flow)
{
	limit_flow(disk, flow);
	if (1 - flow_writing_part(flow) >= RARE_DIRECTION_PART)
		flow->plan->write_limit = UNLIMITED;
}

void set_limits(const struct disk_state *disk)
{
	bool keeps_pace = has_lagging_flow(disk);

	for (struct flow_state *flow = disk->flows; flow < disk->flows_end; flow++) {
		flow->plan->read_limit = flow->plan->write_limit = UNLIMITED;
		if (flow->plan->competing && disk->sample->control == CONTROL_LIMITS)
			limit_flow(disk, flow);
		else if (flow->plan->competing && keeps_pace && flow->lead > 0)
			keep_to_pace(disk, flow);
	}
}

struct disk_max safe_disk_max(const struct snapshot *now, const struct container_sample *container)
{
	struct disk_max max = container->disk_max;

	if (max.write_bytes == UNLIMITED && max.write_ios == UNLIMITED)
		return max;
	/* A few dirty pages in a full container, as of a database's log, are not what fills it. */
	if (clean_room_bytes(now, container) < MIN(container->dirty_bytes, CLEAN_ROOM_MIN_BYTES))
		max.write_bytes = max.write_ios = UNLIMITED;
	return max;
}
