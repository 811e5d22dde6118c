/* Weighted max-min fair division, of cache and of disks alike. */
#pragma once

#include <stddef.h>

struct claim {
	/* Above 0. */
	double weight;
	double floor;
	/* At least floor; may be INFINITY. */
	double ceiling;
	double granted;
};

/*
 * Divides pool by weight, within each claim's floor and ceiling; what a claim cannot use goes to
 * the others. Floors that exceed the pool shrink in proportion.
 */
void divide_by_weight(double pool, struct claim *claims, size_t n_claims);
