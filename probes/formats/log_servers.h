/* The servers whose log says where its request time is only by the shape of its lines. */
#pragma once

#include "probes/formats/log_fields.h"

struct log_server {
	const char *name;
	/* 0 if its lines do not tell. */
	double unit_usec;
	/* Returns the field with the time, or NULL if the line is not this server's. */
	const struct log_field *(*find)(const struct log_fields *fields);
	/* Or the time has this key, in a line with one of these, and with that one if it is set. */
	const char *key;
	const char *other_keys;
	const char *needed_key;
};

/* Returns the line's server and sets *field, or returns NULL. */
const struct log_server *log_recognize(const struct log_fields *fields,
				       const struct log_field **field);

/* The first quoted field that has no key, which is the request; or NULL. */
const struct log_field *log_request(const struct log_fields *fields);

/* A field of digits alone, without a key, quotes or brackets. */
bool log_is_whole(const struct log_field *field);

/* As in "3/0/1/20/250". */
bool log_is_haproxys_timers(const struct log_field *field);
