/* The connection to the container's PostgreSQL server, through libpq. */
#pragma once

#include "api/settings/probe_url.h"

#define PQ_COLUMNS_MAX 5

struct pq_statement {
	const char *name;
	const char *text;
};

int pq_prepare(const struct probe_url *url, struct error *error);

/* Returns 1 if it has made a new connection, and 0 if there is one. */
int pq_connect(const struct probe_url *url, struct error *error);
void pq_disconnect(void);

/* As in 170002. */
int pq_version(void);

/* Any error of these two ends the connection. */
int pq_prepare_statement(const struct pq_statement *statement, struct error *error);

/* Hands each row to take, as PQ_COLUMNS_MAX texts; NULL reads as "". */
int pq_run(const struct pq_statement *statement,
	   void (*take)(void *userdata, const char *const *row), void *userdata,
	   struct error *error);

/* How many transactions the probe has made on this connection. */
double pq_statements(void);
