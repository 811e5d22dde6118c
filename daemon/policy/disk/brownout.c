#include "daemon/policy/disk/brownout.h"

#include <math.h>

/* No disk in working order is busy all the time with fewer requests and fewer bytes than this. */
#define STALLED_BUSY_PART 0.9
#define STALLED_IOS 16
#define STALLED_BYTES MIB

/* A smaller slowdown, as when burst credits run out, is not worth the searches' delays. */
#define FACTOR_MIN 4

/* A search waits for this part of the time that the brownout has lasted. */
#define WAIT_PART (1.0 / 6)
#define WAIT_MIN_SEC 2.5

/* A peak is forgotten after this long, or once a brownout has lasted this long. */
#define MEMORY_SEC 600

/* Requests of another size can raise every cost, but do not cut both requests and bytes to this. */
#define FEWER_PART 0.75

bool is_stalled(const struct disk_sample *sample)
{
	return sample->busy > STALLED_BUSY_PART && traffic_ios(&sample->traffic) < STALLED_IOS &&
	       traffic_bytes(&sample->traffic) < STALLED_BYTES;
}

static bool does_less_of_both(const struct disk_plan *disk, const struct traffic *peak)
{
	return disk->capacity_ios < FEWER_PART * traffic_ios(peak) &&
	       disk->capacity_bytes < FEWER_PART * traffic_bytes(peak);
}

void follow_brownout(struct brownout *brownout, const struct disk_plan *disk,
		     const struct traffic *shared, double seconds)
{
	double factor;

	if ((brownout->slow_sec > 0 ? brownout->slow_sec : brownout->peak_age_sec) > MEMORY_SEC)
		*brownout = (struct brownout){};
	if (shared &&
	    traffic_cost(shared, &disk->costs) >= traffic_cost(&brownout->peak, &disk->costs))
		*brownout = (struct brownout){ .peak = *shared };

	factor = disk->is_measured ? traffic_cost(&brownout->peak, &disk->costs) : 0;
	brownout->peak_age_sec += seconds;
	brownout->slow_sec = factor >= FACTOR_MIN ? brownout->slow_sec + seconds : 0;
	brownout->factor =
		factor >= FACTOR_MIN && does_less_of_both(disk, &brownout->peak) ? factor : 0;
}

double brownout_wait_sec(const struct brownout *brownout)
{
	return brownout->factor > 0 ? MAX(WAIT_PART * brownout->slow_sec, WAIT_MIN_SEC) : INFINITY;
}
