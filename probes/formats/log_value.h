/* What a field of a log says of a time, by its value and by its name. */
#pragma once

#include "probes/formats/log_fields.h"

/* nginx writes seconds with this many decimals, others with more. Its $gzip_ratio has fewer. */
#define SECONDS_DECIMALS 3

struct log_value {
	enum {
		VALUE_OTHER,
		VALUE_NUMBER,
		/* "1,250" may have a decimal comma, or digits in groups. */
		VALUE_COMMA,
	} kind;
	double number;
	/* The digits after its point. */
	size_t decimals;
	/* The unit that is written with it, in microseconds; or 0. */
	double unit_usec;
};

/* Takes "12", "0.012", "1.2e-05", "12ms" and Go's "1m2.5s", and adds up nginx's "0.001, 0.020". */
struct log_value log_read_value(struct span text);

/* Whether the name's last word, in lower case, is one of these. */
bool log_name_ends_in(const char *name, const char *words);

/* The unit that a name such as "duration_ms" or "elapsedMillis" ends in, or 0. */
double log_name_unit_usec(const char *name);

/* Whether the name, without its unit, is one that the time of a whole request goes by. */
bool log_names_request_time(const char *name);

/* Whether it is one of nginx's names for that. */
bool log_name_is_nginxs(const char *name);
