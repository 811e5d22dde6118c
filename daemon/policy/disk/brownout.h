/*
 * A disk that has become far slower than it was. That seldom lasts, and until a search shows its
 * end, the costs that were learned from it hold every container back.
 */
#pragma once

#include "daemon/model/snapshot.h"

struct brownout {
	struct costs healthy;
	/* How many times slower it is than that; 0 without a brownout. */
	double factor;
	/* The time in it during which containers wanted more of the disk. */
	double wanted_sec;
};

/* It has requests and ends next to none. That says nothing of what they cost. */
bool is_stalled(const struct disk_sample *sample);

/* Takes the costs that hold now, and the time since the last call if more was wanted in it. */
void follow_brownout(struct brownout *brownout, const struct costs *costs, double wanted_sec);

/* The longest that a search may wait. */
double brownout_wait_sec(const struct brownout *brownout);
