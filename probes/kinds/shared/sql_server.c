#include "probes/kinds/shared/sql_server.h"

#include <strings.h>

#include "probes/kinds/shared/sql.h"

struct variables {
	struct sql_settings *settings;
	struct path data_directory;
	bool logs_to_file;
};

struct status {
	struct sql_counters *counters;
	/* MariaDB's alone. */
	bool counts_senders;
	double senders;
	double sources;
	double sendings;
};

static bool is(const char *name, const char *other)
{
	return strcasecmp(name, other) == 0;
}

static void take_variable(void *userdata, const char *const *row)
{
	struct variables *variables = userdata;
	struct sql_settings *settings = variables->settings;
	const char *name = row[0], *value = row[1];

	if (is(name, "performance_schema"))
		settings->performance_schema = is(value, "ON");
	else if (is(name, "performance_schema_max_digest_sample_age"))
		settings->has_histogram = true;
	else if (is(name, "performance_schema_events_statements_history_size"))
		settings->history_size = strtod(value, NULL);
	else if (is(name, "slow_query_log"))
		settings->slow_log = is(value, "ON");
	else if (is(name, "long_query_time"))
		settings->long_query_usec = strtod(value, NULL) * USEC_PER_SEC;
	else if (is(name, "slow_query_log_file"))
		settings->slow_log_file = format_path("%s", value);
	else if (is(name, "datadir"))
		variables->data_directory = format_path("%s", value);
	else if (is(name, "log_output"))
		variables->logs_to_file = strcasestr(value, "FILE");
	else if (is(name, "innodb_flush_method"))
		settings->direct_io = strcasestr(value, "O_DIRECT");
	else if (is(name, "event_scheduler"))
		settings->event_scheduler = is(value, "ON");
	else if (is(name, "slave_parallel_threads"))
		settings->parallel_appliers = (double)strtoul(value, NULL, 10);
}

static void take_threads(void *userdata, const char *const *row)
{
	struct sql_settings *settings = userdata;

	settings->knows_threads = true;
	settings->binlog_senders = (double)strtoul(row[0], NULL, 10);
	settings->has_appliers = strtoul(row[1], NULL, 10) > 0;
}

int sql_read_settings(struct sql_settings *settings, struct error *error)
{
	struct variables variables = { .settings = settings };
	struct path *file = &settings->slow_log_file, name;
	int r;

	*settings = (struct sql_settings){};
	r = sql_query(SQL_MARK
		      "SHOW GLOBAL VARIABLES WHERE Variable_name IN ('datadir', "
		      "'event_scheduler', 'innodb_flush_method', 'log_output', "
		      "'long_query_time', 'performance_schema', "
		      "'performance_schema_events_statements_history_size', "
		      "'performance_schema_max_digest_sample_age', 'slave_parallel_threads', "
		      "'slow_query_log', 'slow_query_log_file')",
		      take_variable, &variables, error);
	name = *file;
	if (!variables.logs_to_file ||
	    snprintf(file->text, PATH_MAX, "%s%s",
		     name.text[0] == '/' ? "" : variables.data_directory.text,
		     name.text) >= PATH_MAX)
		file->text[0] = '\0';
	if (r < 0 || !settings->performance_schema)
		return r;

	r = sql_query(SQL_MARK "SELECT SUM(PROCESSLIST_COMMAND LIKE 'Binlog Dump%'), "
			       "SUM(" SQL_IS_APPLIER ") FROM performance_schema.threads",
		      take_threads, settings, error);
	return r == -EACCES ? 0 : r;
}

static void take_counter(void *userdata, const char *const *row)
{
	double value = (double)strtoull(row[1], NULL, 10);
	struct status *status = userdata;
	struct sql_counters *counters = status->counters;
	const char *name = row[0];

	if (is(name, "Questions")) {
		counters->known = true;
		/* It includes the statement that asks, which is not in the usage yet. */
		counters->statements = value - sql_usage().statements;
	} else if (is(name, "Com_commit") || is(name, "Com_rollback")) {
		counters->commits += value;
	} else if (is(name, "Slow_queries")) {
		counters->slow = value;
	} else if (is(name, "Connections")) {
		counters->departures += value;
	} else if (is(name, "Innodb_data_pending_reads")) {
		counters->clients.reading = value;
	} else if (is(name, "Threads_connected")) {
		counters->clients.connected = value;
		counters->departures -= value;
	} else if (is(name, "Threads_running")) {
		counters->clients.running = value;
	} else if (is(name, "Slaves_connected")) {
		status->counts_senders = true;
		status->senders = value;
	} else if (is(name, "Slaves_running")) {
		status->sources = value;
	} else if (is(name, "Com_binlog_dump")) {
		status->sendings = value;
	}
}

int sql_read_counters(const struct sql_settings *settings, struct sql_counters *counters,
		      struct error *error)
{
	struct status status = { .counters = counters, .senders = settings->binlog_senders };
	struct clients *clients = &counters->clients;
	double appliers;
	int r;

	*counters = (struct sql_counters){};
	r = sql_query(SQL_MARK
		      "SHOW GLOBAL STATUS WHERE Variable_name IN ('Com_binlog_dump', 'Com_commit', "
		      "'Com_rollback', 'Connections', 'Innodb_data_pending_reads', 'Questions', "
		      "'Slaves_connected', 'Slaves_running', 'Slow_queries', "
		      "'Threads_connected', 'Threads_running')",
		      take_counter, &status, error);
	if (r == 0 && !counters->known)
		return error_set(error, -EBADMSG, "The server's status has no Questions");

	/* MySQL leaves its appliers out. MariaDB has two for each source, and its pool. */
	appliers = status.sources > 0 ? 2 * status.sources + settings->parallel_appliers : 0;
	/* The probe's own connection is one more. */
	clients->connected -= 1 + status.senders;
	clients->running -= 1 + status.senders + appliers + settings->event_scheduler;
	clients->running = CLAMP(clients->running, 0, MAX(clients->connected, 0));
	counters->is_replica = status.sources > 0 || settings->has_appliers;
	counters->has_unknown_senders =
		status.sendings > 0 && !status.counts_senders && !settings->knows_threads;
	return r;
}
