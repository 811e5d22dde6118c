/* Service level indicators, as people read them. */
#pragma once

#include "api/base/text.h"
#include "api/pageqos.pb-c.h"
#include "api/settings/color.h"

/* The name of the one indicator that is not a latency. */
#define THROUGHPUT_NAME "tps"

/* "p95=12.3ms tps=1540", or "" for none. */
struct short_text format_indicators(Pageqos__Indicator *const *indicators, size_t count);

static inline double seconds_in_color(const Pageqos__ContainerStatus *container, enum color color)
{
	const uint64_t usec[N_COLORS] = { 0, container->green_usec, container->yellow_usec,
					  container->red_usec, container->unknown_usec };

	return (double)usec[color] / 1e6;
}
