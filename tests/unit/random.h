/* Seeded random numbers for property tests: the same on every run and every machine. */
#pragma once

#include <stdint.h>

/* From low to high, inclusive. */
static inline uint64_t random_between(uint64_t *state, uint64_t low, uint64_t high)
{
	*state = *state * UINT64_C(6364136223846793005) + 1;
	return low + (*state >> 24) % (high - low + 1);
}
