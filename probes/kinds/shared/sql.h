/* The connection to the container's MySQL or MariaDB server, through libmariadb. */
#pragma once

#include "api/settings/probe_url.h"

/* Starts each of the probe's statements, so that they can be told from the application's. */
#define SQL_MARK "/* pageqos */ "

/* For a row of performance_schema.threads: it applies or fetches another server's changes. */
#define SQL_IS_APPLIER "NAME REGEXP '/((slave|replica)_(io|sql|worker)|rpl_parallel)'"

#define PICOSECONDS_PER_USEC 1e6

#define SQL_COLUMNS_MAX 3
#define SQL_RECENT_MAX 32

/* What the probe has asked of the server on this connection. */
struct sql_usage {
	unsigned int statements;
	double usec;
	/* The last statements' times, each at its number modulo the size. */
	double recent_usec[SQL_RECENT_MAX];
};

typedef void sql_row_fn(void *userdata, const char *const *row);

int sql_prepare(const struct probe_url *url, struct error *error);

/* Returns 1 if it has made a new connection, and 0 if there is one. */
int sql_connect(const struct probe_url *url, struct error *error);

/*
 * Hands each row to take, which may be NULL, as SQL_COLUMNS_MAX texts; NULL reads as "". Returns
 * -EACCES if the server refuses the statement. Any other error leaves the connection useless.
 */
int sql_query(const char *statement, sql_row_fn *take, void *userdata, struct error *error);

struct sql_usage sql_usage(void);
