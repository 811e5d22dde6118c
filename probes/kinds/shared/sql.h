/* The connection to the container's MySQL or MariaDB server, through libmariadb. */
#pragma once

#include "api/settings/probe_url.h"

/* Starts each of the probe's statements, so that they can be told from the application's. */
#define SQL_MARK "/* pageqos */ "

/* What the probe has asked of the server on this connection. */
struct sql_usage {
	double statements;
	double usec;
};

int sql_prepare(const struct probe_url *url, struct error *error);

/* Returns 1 if it has made a new connection, and 0 if there is one. */
int sql_connect(const struct probe_url *url, struct error *error);

/*
 * Hands the first two columns of each row to take, which may be NULL; NULL reads as "". Returns
 * -EACCES if the server refuses the statement. Any other error leaves the connection useless.
 */
int sql_query(const char *statement, void (*take)(void *userdata, const char *, const char *),
	      void *userdata, struct error *error);

struct sql_usage sql_usage(void);
