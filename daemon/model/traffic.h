/* Requests and bytes at a disk, and what they cost. */
#pragma once

#include "api/base/util.h"

enum term {
	READ_IOS,
	READ_BYTES,
	WRITE_IOS,
	WRITE_BYTES,
	N_TERMS,
};

/* How many of each there are in a second. */
struct traffic {
	double of[N_TERMS];
};

/* The seconds that one of each takes. A request costs its fixed part and the part of its bytes. */
struct costs {
	double of[N_TERMS];
};

static inline double traffic_bytes(const struct traffic *traffic)
{
	return traffic->of[READ_BYTES] + traffic->of[WRITE_BYTES];
}

static inline double traffic_ios(const struct traffic *traffic)
{
	return traffic->of[READ_IOS] + traffic->of[WRITE_IOS];
}

static inline double traffic_request_bytes(const struct traffic *traffic)
{
	return traffic_bytes(traffic) / MAX(traffic_ios(traffic), 1);
}

/* In seconds a second. */
static inline double traffic_cost(const struct traffic *traffic, const struct costs *costs)
{
	double seconds = 0;

	for (int term = 0; term < N_TERMS; term++)
		seconds += traffic->of[term] * costs->of[term];
	return seconds;
}
