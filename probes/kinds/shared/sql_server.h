/* The settings and counters of a MySQL or MariaDB server, without its own threads' part in them. */
#pragma once

#include "api/base/file.h"
#include "probes/kinds/shared/clients.h"

struct sql_settings {
	bool performance_schema;
	/* It has MySQL's histogram of statements. */
	bool has_histogram;
	/* The statements that the history keeps of each connection. */
	double history_size;
	bool slow_log;
	double long_query_usec;
	/* "" if the slow log goes to a table. */
	struct path slow_log_file;
	bool direct_io;

	bool event_scheduler;
	/* MariaDB's, which count as running while they sleep. */
	double parallel_appliers;
	/* These three come from performance_schema, if it may be read. */
	bool knows_threads;
	double binlog_senders;
	bool has_appliers;
};

struct sql_counters {
	bool known;
	/* The application's. */
	double statements;
	/* A replica's appliers count here too. */
	double commits;
	double slow;
	/* Connections that have ended. */
	double departures;
	struct clients clients;
	bool is_replica;
	/* Replicas have connected, and their threads cannot be told from the application's. */
	bool has_unknown_senders;
};

int sql_read_settings(struct sql_settings *settings, struct error *error);

int sql_read_counters(const struct sql_settings *settings, struct sql_counters *counters,
		      struct error *error);
