#include "probes/kinds/shared/sql_latency.h"

#include <inttypes.h>
#include <math.h>

#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/sql.h"
#include "probes/kinds/shared/tail.h"

#define PICOSECONDS_PER_USEC 1e6

/* Without single statements' times, they are taken to spread exponentially, in this many steps. */
#define SPREAD_STEPS 200

struct totals {
	bool known;
	double statements;
	double usec;
};

/* When the last statement that was seen in the history ended; 0 if none has been. */
static uint64_t history_end;
static struct totals earlier_totals;
static struct tail slow_log;

void sql_latency_reset(void)
{
	history_end = 0;
	earlier_totals.known = false;
	tail_close(&slow_log);
}

static void take_statement(void *userdata, const char *end, const char *wait)
{
	history_end = MAX(history_end, strtoull(end, NULL, 10));
	if (userdata)
		sample_add(userdata, strtod(wait, NULL) / PICOSECONDS_PER_USEC, 1);
}

/* The table has each connection's last few statements, which is a fair sample of them all. */
static int read_history(struct sample *sample, struct error *error)
{
	char statement[512];

	snprintf(statement, sizeof(statement),
		 SQL_MARK "SELECT TIMER_END, TIMER_WAIT "
			  "FROM performance_schema.events_statements_history "
			  "WHERE TIMER_END > %" PRIu64 " AND NESTING_EVENT_LEVEL = 0 "
			  "AND (SQL_TEXT IS NULL OR SQL_TEXT NOT LIKE '" SQL_MARK "%%') LIMIT 5000",
		 history_end);
	return sql_query(statement, take_statement, history_end ? sample : NULL, error);
}

static void take_totals(void *userdata, const char *count, const char *wait)
{
	struct totals *totals = userdata;

	totals->statements += strtod(count, NULL);
	totals->usec += strtod(wait, NULL) / PICOSECONDS_PER_USEC;
}

static int read_totals(struct sample *sample, struct error *error)
{
	struct totals now = { true, -sql_usage().statements, -sql_usage().usec };
	struct totals earlier;
	double count, mean_usec;
	int r;

	r = sql_query(SQL_MARK "SELECT SUM(COUNT_STAR), SUM(SUM_TIMER_WAIT) FROM "
			       "performance_schema.events_statements_summary_global_by_event_name "
			       "WHERE EVENT_NAME NOT LIKE 'statement/sp/%'",
		      take_totals, &now, error);
	if (r < 0)
		return r;
	earlier = TAKE(earlier_totals, now);
	count = now.statements - earlier.statements;
	if (!earlier.known)
		return BASELINE;
	if (count < 1)
		return 0;

	mean_usec = MAX(now.usec - earlier.usec, 0) / count;
	for (int step = 0; step < SPREAD_STEPS; step++)
		sample_add(sample, -mean_usec * log((step + 0.5) / SPREAD_STEPS),
			   count / SPREAD_STEPS);
	for (size_t i = 0; i < sample->slo->n_terms; i++)
		if (sample->slo->terms[i].kind == SLO_PERCENTILE)
			sample->warning =
				"Percentiles are estimated from the mean; switch on the consumers "
				"events_statements_current and events_statements_history";
	return 0;
}

static int read_performance_schema(double statements, struct sample *sample, struct error *error)
{
	uint64_t earlier_end = history_end;
	int r = read_history(sample, error);

	if (r < 0 || sample->timed > 0 || (history_end && statements == 0)) {
		earlier_totals.known = false;
		return r;
	}
	/* Unless it has just found its place, the history is off or its timer has wrapped. */
	if (history_end == earlier_end)
		history_end = 0;
	return read_totals(sample, error);
}

static void take_log_line(void *userdata, char *line)
{
	const char *seconds = after_prefix(line, "# Query_time: ");

	if (seconds)
		sample_add(userdata, strtod(seconds, NULL) * USEC_PER_SEC, 1);
}

/* What is not in the log took less than long_query_time, and is taken to have taken half. */
static int read_slow_log(const struct sql_sources *sources, double statements, double slow,
			 struct sample *sample)
{
	double scale = 1;
	int r;

	slow_log.lines.take = take_log_line;
	slow_log.lines.userdata = sample;
	r = tail_read(&slow_log, sources->slow_log_file.text, &scale, NULL);
	if (r > 0)
		return BASELINE;
	if (r < 0) {
		sample_add(sample, 2 * slo_tightest_usec(sample->slo), slow);
		sample->warning =
			"The slow log cannot be read as a file, so each slow query counts "
			"as a miss; set long_query_time to the objective";
	}
	sample_add(sample, sources->long_query_usec / 2, statements / scale - sample->timed);
	return 0;
}

int sql_latency_measure(const struct sql_sources *sources, double statements, double slow,
			struct sample *sample, struct error *error)
{
	bool log_serves =
		sources->slow_log && sources->long_query_usec <= slo_tightest_usec(sample->slo);
	int r = -ENODATA;

	if (sources->performance_schema)
		r = read_performance_schema(statements, sample, error);
	if ((r == -ENODATA || r == -EACCES) && log_serves)
		return read_slow_log(sources, statements, slow, sample);

	if (r == -EACCES)
		return error_wrap(error, -ENODATA,
				  "No latency source; GRANT SELECT ON performance_schema.* to the "
				  "probe's user");
	if (r == -ENODATA)
		return error_set(error, r,
				 "No latency source; start the server with performance_schema=ON, "
				 "or with slow_query_log=ON and long_query_time=%g or less",
				 slo_tightest_usec(sample->slo) / USEC_PER_SEC);
	return r;
}
