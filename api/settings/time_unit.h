/* The units of time that servers log and export. */
#pragma once

#include "api/base/util.h"

/* The microseconds in a unit such as "ms", "msecs" or "Milliseconds", or 0 for any other word. */
double time_unit_usec(const char *word, size_t length);

/* "milliseconds", for a result of time_unit_usec(). */
const char *time_unit_name(double usec);
