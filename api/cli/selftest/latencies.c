#include "api/cli/selftest/latencies.h"

#include <math.h>

size_t latency_bucket(uint64_t nsec)
{
	size_t bucket = (size_t)(log2((double)MAX(nsec, 1)) * LATENCY_STEPS_PER_DOUBLING);

	return MIN(bucket, N_LATENCY_BUCKETS - 1);
}

double latency_percentile_sec(const uint64_t counts[N_LATENCY_BUCKETS], double part)
{
	uint64_t total = 0, below = 0;

	for (size_t i = 0; i < N_LATENCY_BUCKETS; i++)
		total += counts[i];
	for (size_t i = 0; total > 0 && i < N_LATENCY_BUCKETS; i++) {
		below += counts[i];
		if ((double)below >= part * (double)total)
			return exp2(((double)i + 0.5) / LATENCY_STEPS_PER_DOUBLING) / 1e9;
	}
	return 0;
}
