/* How a container's reads would fare with more or less cache. */
#pragma once

#include "api/base/util.h"

/* Sizes rise as the kernel's do, in 16 steps to a power of two, from 1 MiB to 1 TiB. */
#define CURVE_STEPS ((size_t)16)
#define CURVE_POINTS (20 * CURVE_STEPS)

/*
 * This many more hits than the curve explains are on what it wrote, or on others' cache. This many
 * fewer are of pages that the sample lacks.
 */
#define CURVE_UNEXPLAINED_PART 0.2

/* In bytes per second. */
struct curve {
	float read_bytes;
	/* The reads that no size would hit. */
	float cold_bytes;
	/* The reads that each size would hit, and the one before it would not. */
	float gain_bytes[CURVE_POINTS];
};

static inline uint64_t curve_size(size_t point)
{
	return (CURVE_STEPS + 1 + point % CURVE_STEPS) * (MIB / CURVE_STEPS) << point / CURVE_STEPS;
}

/* The size before a point's. Its gain starts somewhere above this. */
static inline uint64_t curve_size_before(size_t point)
{
	return point > 0 ? curve_size(point - 1) : 0;
}

/* The first point with at least that size, or CURVE_POINTS. */
static inline size_t curve_point(uint64_t bytes)
{
	size_t point = 0;

	while (point < CURVE_POINTS && curve_size(point + CURVE_STEPS - 1) < bytes)
		point += CURVE_STEPS;
	while (point < CURVE_POINTS && curve_size(point) < bytes)
		point++;
	return point;
}

/* Spreads a gain evenly over the sizes between those two. */
static inline void curve_add_slope(struct curve *curve, uint64_t from_bytes, uint64_t to_bytes,
				   double gain)
{
	for (size_t point = curve_point(from_bytes + 1);
	     point < CURVE_POINTS && curve_size_before(point) < to_bytes; point++) {
		uint64_t width = MIN(curve_size(point), to_bytes) -
				 MAX(curve_size_before(point), from_bytes);
		float part = (float)(gain * (double)width / (double)MAX(to_bytes - from_bytes, 1));

		curve->gain_bytes[point] += part;
		curve->cold_bytes = MAX(curve->cold_bytes - part, 0);
	}
}

/* The least size with at most that miss ratio, or UNLIMITED if there is none. */
static inline uint64_t curve_size_for(const struct curve *curve, double miss_ratio)
{
	double missed = curve->cold_bytes, allowed = miss_ratio * curve->read_bytes;

	if (missed > allowed)
		return UNLIMITED;
	for (size_t point = CURVE_POINTS; point-- > 0;) {
		missed += curve->gain_bytes[point];
		if (missed > allowed)
			return curve_size(point);
	}
	return 0;
}

/* From the misses: one hot page that happens to be sampled, or not, sways only the hits. */
static inline double curve_miss_ratio(const struct curve *curve, uint64_t cache_bytes)
{
	double missed = curve->cold_bytes;

	if (curve->read_bytes <= 0)
		return 0;
	for (size_t point = curve_point(cache_bytes + 1); point < CURVE_POINTS; point++)
		missed += curve->gain_bytes[point];
	return MIN(missed / curve->read_bytes, 1);
}
