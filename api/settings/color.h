/* How a container is doing against its SLO. */
#pragma once

#include <stdbool.h>

/* A ProbeReport carries these numbers. */
enum color {
	/* It has no probe. */
	COLOR_NONE,
	/* It meets its SLO, and no work is waiting. */
	COLOR_GREEN,
	/* It meets its SLO with work waiting. */
	COLOR_YELLOW,
	COLOR_RED,
	/* Its probe cannot measure. */
	COLOR_UNKNOWN,
	N_COLORS,
};

#define DIRECT_IO_WARNING                                                                    \
	"It does direct I/O, which no cache can help; MySQL and MariaDB use the cache with " \
	"innodb_flush_method=fsync"

static inline const char *color_name(enum color color)
{
	static const char *const names[N_COLORS] = { "none", "green", "yellow", "red", "unknown" };

	return names[color];
}

static inline bool color_is_needy(enum color color)
{
	return color == COLOR_RED || color == COLOR_YELLOW;
}

static inline bool color_is_known(enum color color)
{
	return color >= COLOR_GREEN && color <= COLOR_RED;
}
