/* The request's time in a line of an access log. docs/probes.md lists the formats. */
#pragma once

#include "api/settings/probe_url.h"
#include "probes/formats/log_fields.h"

struct log_time {
	enum {
		LOG_FOUND,
		LOG_NONE,
		/* Its time has a comma. */
		LOG_COMMA,
		/* Its time has no known unit. */
		LOG_NO_UNIT,
		/* The only likely number is in quotes, where a client may have put it. */
		LOG_QUOTED,
		/* This field and the other may both be the time. */
		LOG_SEVERAL,
	} outcome;
	double usec;
	double unit_usec;
	/* If it is found: the other field may be the time instead, and has this longer one; or 0.
	 */
	double maybe_usec;
	/* The unit is only the most usual one for such a field. */
	bool is_unit_assumed;
	/* They point into the fields. */
	const struct log_field *field;
	const struct log_field *other;
	/* The server whose format the line has, or NULL. */
	const char *server;
};

/* Of the URL, only the field and the unit count. */
struct log_time logline_time(const struct log_fields *fields, const struct probe_url *url);
