/* The request's time in a line of an access log. */
#pragma once

/* In microseconds, or less than 0 if the line has none. docs/probes.md lists the formats. */
double logline_usec(const char *line);
