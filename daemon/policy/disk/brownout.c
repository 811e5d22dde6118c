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

/* After this long, the slow disk is the healthy one. */
#define ACCEPTED_SEC 600

bool is_stalled(const struct disk_sample *sample)
{
	return sample->busy > STALLED_BUSY_PART && traffic_ios(&sample->traffic) < STALLED_IOS &&
	       traffic_bytes(&sample->traffic) < STALLED_BYTES;
}

/* One cost that rises alone was only a wrong guess. */
static double least_rise(const struct costs *before, const struct costs *after)
{
	double factor = INFINITY;

	for (int term = 0; term < N_TERMS; term++)
		factor = MIN(factor, before->of[term] > 0 ? after->of[term] / before->of[term] : 0);
	return factor;
}

void follow_brownout(struct brownout *brownout, const struct costs *costs, double wanted_sec)
{
	double factor = least_rise(&brownout->healthy, costs);

	if (factor <= 1 || brownout->wanted_sec > ACCEPTED_SEC) {
		*brownout = (struct brownout){ .healthy = *costs };
		return;
	}
	brownout->factor = factor >= FACTOR_MIN ? factor : 0;
	brownout->wanted_sec = factor >= FACTOR_MIN ? brownout->wanted_sec + wanted_sec : 0;
}

double brownout_wait_sec(const struct brownout *brownout)
{
	return brownout->factor > 0 ? MAX(WAIT_PART * brownout->wanted_sec, WAIT_MIN_SEC) :
				      INFINITY;
}
