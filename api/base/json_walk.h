/*
 * Reading JSON as a stream of events. yajl's tree would lose large numbers and whatever follows a
 * \u0000, and could not say where in the text a value stands.
 */
#pragma once

#include "api/base/error.h"

#define JSON_MAX_SIZE (16 * MIB)
#define JSON_DEPTH_MAX 256

/* Keys are kept down to this depth, and up to this length; no pattern matches beyond. */
#define JSON_PATH_DEPTH 4
#define JSON_KEY_SIZE 512

enum json_type {
	JSON_NULL,
	JSON_BOOL,
	JSON_NUMBER,
	JSON_STRING,
	JSON_OBJECT,
	JSON_ARRAY,
	/* Of an object or an array. */
	JSON_END,
};

struct json_event {
	enum json_type type;
	/* A string, decoded, or a number's digits. Not terminated, and a string may hold NULs. */
	const char *text;
	size_t length;
	/* The offset of the byte after this token. */
	size_t end;
	/* The keys that lead to the value, "" within an array. A NUL in a key reads as a 1. */
	char path[JSON_PATH_DEPTH][JSON_KEY_SIZE];
	size_t depth;
};

/* Returns 0 to go on, or a negative errno value with error set. */
typedef int (*json_visitor)(void *userdata, const struct json_event *event, struct error *error);

/* Checks that text, which has a NUL after its size bytes, is one JSON object; visits all in it. */
int json_walk(const char *text, size_t size, json_visitor visit, void *userdata,
	      struct error *error);

/* Whether the event's path is pattern: keys joined by dots, with "*" for any key or element. */
bool json_is_at(const struct json_event *event, const char *pattern);

/* If the event is a string at pattern, replaces *text with a copy. */
int json_keep(const struct json_event *event, const char *pattern, char **text,
	      struct error *error);

/* Walks the text with json_keep() alone. It may have a byte-order mark, as Docker's files may. */
int json_find(const char *text, size_t size, const char *pattern, char **value,
	      struct error *error);
