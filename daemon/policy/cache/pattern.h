/* The half of the utility stage that looks at one container. */
#pragma once

#include "daemon/policy/stages.h"

/* Updates its curve, its pattern and what it keeps. It may be given up to pool_bytes. */
void observe_pattern(const struct container_sample *container, double seconds, uint64_t pool_bytes,
		     struct container_plan *plan);

/* The cache that it takes to be sure of a point's gain. */
uint64_t bytes_for_point(const struct utility_plan *utility, size_t point);

/* Without the kernel's curve, makes one from its hits and its refaults. */
void estimate_curve(const struct container_sample *container, double seconds, uint64_t pool_bytes,
		    struct container_plan *plan);
