/* The request's time in a line of an access log. */
#pragma once

#define LOGLINE_NONE (-1.0)
/* "1,250" may be seconds with a decimal comma, or microseconds in groups. */
#define LOGLINE_COMMA (-2.0)

/* In microseconds, or one of those two. docs/probes.md lists the formats. */
double logline_usec(const char *line);
