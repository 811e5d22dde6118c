/* How a container is doing against its SLO. */
#pragma once

#include <stdbool.h>

#include "api/pageqos.pb-c.h"

enum color {
	/* It has no probe. */
	COLOR_NONE = PAGEQOS__PROBE_REPORT__COLOR__NONE,
	/* It meets its SLO, and no work is waiting. */
	COLOR_GREEN = PAGEQOS__PROBE_REPORT__COLOR__GREEN,
	/* It meets its SLO with work waiting. */
	COLOR_YELLOW = PAGEQOS__PROBE_REPORT__COLOR__YELLOW,
	COLOR_RED = PAGEQOS__PROBE_REPORT__COLOR__RED,
	/* Its probe cannot measure. */
	COLOR_UNKNOWN = PAGEQOS__PROBE_REPORT__COLOR__UNKNOWN,
	N_COLORS,
};

/* A packed ProbeReport has at most this many bytes. */
#define REPORT_MAX_SIZE 4096

#define DIRECT_IO_WARNING                                                                    \
	"It does direct I/O, which no cache can help; MySQL and MariaDB use the cache with " \
	"innodb_flush_method=fsync"

static inline const char *color_name(enum color color)
{
	static const char *const names[N_COLORS] = { "none", "green", "yellow", "red", "unknown" };

	return names[color];
}

static inline double seconds_in_color(const Pageqos__ContainerStatus *container, enum color color)
{
	const uint64_t usec[N_COLORS] = { 0, container->green_usec, container->yellow_usec,
					  container->red_usec, container->unknown_usec };

	return (double)usec[color] / 1e6;
}

static inline bool color_is_needy(enum color color)
{
	return color == COLOR_RED || color == COLOR_YELLOW;
}

static inline bool color_is_known(enum color color)
{
	return color >= COLOR_GREEN && color <= COLOR_RED;
}
