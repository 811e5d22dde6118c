/* Cuts a line of a log into fields, whatever they mean. */
#pragma once

#include "api/settings/series.h"

/* A line's later fields, a client's from half as many on, and a longer name, are left out. */
#define LOG_FIELDS_MAX 128
#define LOG_NAME_SIZE 64

struct log_field {
	/* Its key, after the keys around it and a dot; or "". */
	char name[LOG_NAME_SIZE];
	/* Counted from 1; 0 within JSON. */
	unsigned int number;
	struct span value;
	/* The quote or bracket around the value, or 0. */
	char opener;
	/* Its name or its place may be a client's choice, as those of a header or a user are. */
	bool is_clients;
};

struct log_fields {
	struct log_field of[LOG_FIELDS_MAX];
	size_t count;
	bool is_cut;
};

/*
 * Takes words, "quoted" and [bracketed] text, KEY=VALUE, LTSV, and JSON that ends the line. The
 * fields point into the line.
 */
void log_split(const char *line, struct log_fields *fields);

/* The first field of that name, in any letter case, or NULL. */
const struct log_field *log_find(const struct log_fields *fields, const char *name);
