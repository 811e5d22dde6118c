/*
 * A disk that has become far slower than it was. That seldom lasts, and until a search shows its
 * end, the costs that were learned from it hold every container back.
 */
#pragma once

#include "daemon/model/disk_plan.h"

struct brownout {
	/* The most that several containers have lately done together, and how long ago. */
	struct traffic peak;
	double peak_age_sec;
	/* How many times slower the disk is than that, or 0; and for how long it has been so. */
	double factor;
	double slow_sec;
};

/* It has requests and ends next to none. That says nothing of what they cost. */
bool is_stalled(const struct disk_sample *sample);

/* Call for each tick, with its traffic if several containers were active in it, or else NULL. */
void follow_brownout(struct brownout *brownout, const struct disk_plan *disk,
		     const struct traffic *shared, double seconds);

/* The longest that a search may wait. */
double brownout_wait_sec(const struct brownout *brownout);
