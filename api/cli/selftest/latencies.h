/* Counts of times, from a nanosecond to some minutes, each to within 2%. */
#pragma once

#include "api/base/util.h"

#define LATENCY_STEPS_PER_DOUBLING 32
#define N_LATENCY_BUCKETS ((size_t)40 * LATENCY_STEPS_PER_DOUBLING)

size_t latency_bucket(uint64_t nsec);

/* The time within which that part of the counts fall, or 0 if there are none. */
double latency_percentile_sec(const uint64_t counts[N_LATENCY_BUCKETS], double part);
