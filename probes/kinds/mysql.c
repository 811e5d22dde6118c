/* The mysql probe: throughput and waiting work from the server's counters, and latency. */
#include <strings.h>

#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/sql.h"
#include "probes/kinds/shared/sql_latency.h"

/* The server's settings rarely change, so they are read again only after this many samples. */
#define SETTINGS_SAMPLES 10

/* With a COMMIT in this many statements the application uses transactions, and those count. */
#define STATEMENTS_PER_COMMIT_MAX 50

/* Running threads are counted at an instant. While that leaves doubt, it is done a few times. */
#define LOOKS_MAX 4
#define LOOKS_APART_USEC (100 * USEC_PER_MSEC)
#define RUNNING_BEYOND_DOUBT 3

/* Clients queue once this part of their connections is busy. */
#define BUSY_CONNECTIONS_PART 0.75

/* This many reads at once are a queue, however many connections are idle. */
#define PENDING_READS_MAX 16

struct settings {
	struct sql_sources sources;
	struct path data_directory;
	bool logs_to_file;
	bool direct_io;
	bool event_scheduler;
};

struct counters {
	bool known;
	double statements;
	double commits;
	double slow;
	double running;
	double connected;
	double pending_reads;
};

static struct settings settings;

static bool is(const char *name, const char *other)
{
	return strcasecmp(name, other) == 0;
}

static void take_setting(_unused_ void *userdata, const char *name, const char *value)
{
	struct sql_sources *sources = &settings.sources;

	if (is(name, "performance_schema"))
		sources->performance_schema = is(value, "ON");
	else if (is(name, "slow_query_log"))
		sources->slow_log = is(value, "ON");
	else if (is(name, "long_query_time"))
		sources->long_query_usec = strtod(value, NULL) * USEC_PER_SEC;
	else if (is(name, "slow_query_log_file"))
		sources->slow_log_file = format_path("%s", value);
	else if (is(name, "datadir"))
		settings.data_directory = format_path("%s", value);
	else if (is(name, "log_output"))
		settings.logs_to_file = strcasestr(value, "FILE");
	else if (is(name, "innodb_flush_method"))
		settings.direct_io = strcasestr(value, "O_DIRECT");
	else if (is(name, "event_scheduler"))
		settings.event_scheduler = is(value, "ON");
}

static int read_settings(struct error *error)
{
	struct path *file = &settings.sources.slow_log_file, name;
	int r;

	settings = (struct settings){};
	r = sql_query(SQL_MARK "SHOW GLOBAL VARIABLES WHERE Variable_name IN ('datadir', "
			       "'event_scheduler', 'innodb_flush_method', 'log_output', "
			       "'long_query_time', 'performance_schema', 'slow_query_log', "
			       "'slow_query_log_file')",
		      take_setting, NULL, error);
	name = *file;
	if (!settings.logs_to_file ||
	    snprintf(file->text, PATH_MAX, "%s%s",
		     name.text[0] == '/' ? "" : settings.data_directory.text,
		     name.text) >= PATH_MAX)
		file->text[0] = '\0';
	return r;
}

static void take_counter(void *userdata, const char *name, const char *text)
{
	double value = (double)strtoull(text, NULL, 10);
	struct counters *counters = userdata;

	if (is(name, "Questions")) {
		counters->known = true;
		/* It includes the statement that asks, which is not in the usage yet. */
		counters->statements = value - sql_usage().statements;
	} else if (is(name, "Com_commit") || is(name, "Com_rollback")) {
		counters->commits += value;
	} else if (is(name, "Slow_queries")) {
		counters->slow = value;
	} else if (is(name, "Innodb_data_pending_reads")) {
		counters->pending_reads = value;
	} else if (is(name, "Threads_connected")) {
		counters->connected += value - 1;
	} else if (is(name, "Threads_running")) {
		/* The probe's own is one, and the server's own threads always run. */
		counters->running += value - 1 - settings.event_scheduler;
	} else if (is(name, "Slaves_connected")) {
		counters->connected -= value;
		counters->running -= value;
	} else if (is(name, "Slaves_running")) {
		counters->running -= 2 * value;
	}
}

static int read_counters(struct counters *counters, struct error *error)
{
	int r;

	*counters = (struct counters){};
	r = sql_query(SQL_MARK "SHOW GLOBAL STATUS WHERE Variable_name IN ('Com_commit', "
			       "'Com_rollback', 'Innodb_data_pending_reads', 'Questions', "
			       "'Slaves_connected', 'Slaves_running', 'Slow_queries', "
			       "'Threads_connected', 'Threads_running')",
		      take_counter, counters, error);
	counters->running = MAX(counters->running, 0);
	if (r == 0 && !counters->known)
		return error_set(error, -EBADMSG, "The server's status has no Questions");
	return r;
}

/* Looking costs the server, so it stops at an instant that leaves no doubt. */
static bool is_doubtful(const struct counters *look)
{
	return look->running < MAX(look->connected, 2) && look->pending_reads < PENDING_READS_MAX &&
	       look->running - look->pending_reads < RUNNING_BEYOND_DOUBT;
}

/*
 * A few statements that wait for the disk are no queue while their clients have connections to
 * spare: the server still does all that it is asked. Nor is one long statement.
 */
static int find_waiting(struct counters look, struct sample *sample, struct error *error)
{
	struct counters sum = look;
	double most = look.running;
	int looks = 1;

	for (; looks < LOOKS_MAX && sample->completed > 0 && is_doubtful(&look); looks++) {
		int r;

		usleep(LOOKS_APART_USEC);
		r = read_counters(&look, error);
		if (r < 0)
			return r;
		sum.running += look.running;
		sum.connected += look.connected;
		sum.pending_reads += look.pending_reads;
		most = MAX(most, look.running);
	}
	if (most > 1) {
		sample->in_service = (sum.running - sum.pending_reads) / looks;
		sample->waiting = sum.running >= BUSY_CONNECTIONS_PART * sum.connected ||
				  sum.pending_reads >= PENDING_READS_MAX * looks;
	}
	return 0;
}

static int start_session(struct error *error)
{
	sql_latency_reset();
	/* So that none of the probe's statements is logged as slow. */
	return sql_query(SQL_MARK "SET SESSION long_query_time = 86400", NULL, NULL, error);
}

static int measure(const struct probe_url *url, struct sample *sample, struct error *error)
{
	static struct counters last;
	static unsigned int samples;
	struct counters earlier = TAKE(last, (struct counters){}), now = {};
	double statements, commits;
	int r = sql_connect(url, error);

	if (r > 0) {
		samples = 0;
		earlier.known = false;
		r = start_session(error);
	}
	if (r == 0 && samples++ % SETTINGS_SAMPLES == 0)
		r = read_settings(error);
	if (r == 0)
		r = read_counters(&now, error);
	if (r < 0)
		return r;
	last = now;
	if (!earlier.known)
		earlier = now;

	statements = MAX(now.statements - earlier.statements, 0);
	commits = MAX(now.commits - earlier.commits, 0);
	sample->has_throughput = true;
	sample->completed =
		commits * STATEMENTS_PER_COMMIT_MAX >= statements ? commits : statements;
	if (slo_tightest_usec(sample->slo) > 0)
		r = sql_latency_measure(&settings.sources, statements,
					MAX(now.slow - earlier.slow, 0), sample, error);
	if (r == 0)
		r = samples == 1 ? BASELINE : find_waiting(now, sample, error);
	if (settings.direct_io)
		sample->warning = DIRECT_IO_WARNING;
	return r;
}

const struct kind mysql_kind = { .prepare = sql_prepare, .measure = measure };
