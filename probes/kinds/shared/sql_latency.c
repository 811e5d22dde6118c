#include "probes/kinds/shared/sql_latency.h"

#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/sql_histogram.h"
#include "probes/kinds/shared/sql_history.h"
#include "probes/kinds/shared/tail.h"

static struct tail slow_log;
/* The history has left a percentile open, which the slow log would not. */
static bool history_has_failed;

void sql_latency_reset(void)
{
	sql_histogram_reset();
	sql_history_reset();
	history_has_failed = false;
	tail_close(&slow_log);
}

static int read_performance_schema(const struct sql_settings *settings,
				   const struct sql_counters *growth, struct sample *sample,
				   struct error *error)
{
	int r = -ENODATA;

	sample->source = "performance_schema's histogram of statements";
	if (settings->has_histogram)
		r = sql_histogram_measure(growth->statements, sample, error);
	if (r != -ENODATA) {
		sql_history_reset();
		return r;
	}
	sample->source = "performance_schema's history and totals of statements";
	r = sql_history_measure(settings, growth, sample, error);
	for (size_t i = 0; i < sample->slo->n_terms; i++)
		history_has_failed |= sample_leaves_open(sample, i);
	return r;
}

static void take_log_line(void *userdata, char *line)
{
	const char *seconds = after_prefix(line, "# Query_time: ");

	if (seconds)
		sample_add(userdata, strtod(seconds, NULL) * USEC_PER_SEC, 1);
}

/* What is not in the log took less than long_query_time, and is taken to have taken half. */
static int read_slow_log(const struct sql_settings *settings, const struct sql_counters *growth,
			 struct sample *sample)
{
	double scale = 1;
	int r;

	sample->source = "the slow log";
	slow_log.lines.take = take_log_line;
	slow_log.lines.userdata = sample;
	r = tail_read(&slow_log, settings->slow_log_file.text, &scale, NULL);
	if (r > 0)
		return BASELINE;
	if (r < 0) {
		sample_add(sample, 2 * slo_tightest_usec(sample->slo), growth->slow);
		sample->warning =
			"The slow log cannot be read as a file, so each slow query counts "
			"as a miss; set long_query_time to the objective";
	}
	sample_add(sample, settings->long_query_usec / 2,
		   growth->statements / scale - sample->timed);
	return 0;
}

int sql_latency_measure(const struct sql_settings *settings, const struct sql_counters *growth,
			struct sample *sample, struct error *error)
{
	bool log_serves =
		settings->slow_log && settings->long_query_usec <= slo_tightest_usec(sample->slo);
	int r = -ENODATA;

	if (settings->performance_schema && !(history_has_failed && log_serves))
		r = read_performance_schema(settings, growth, sample, error);
	if ((r == -ENODATA || r == -EACCES) && log_serves)
		return read_slow_log(settings, growth, sample);

	if (r == -EACCES)
		return error_wrap(error, -ENODATA,
				  "No latency source; GRANT SELECT ON performance_schema.* to the "
				  "probe's user");
	if (r == -ENODATA)
		return error_set(error, r,
				 "No latency source; start the server with performance_schema=ON "
				 "and its statement instruments, "
				 "or with slow_query_log=ON and long_query_time=%g or less",
				 slo_tightest_usec(sample->slo) / USEC_PER_SEC);
	return r;
}
