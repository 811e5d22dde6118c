/* The mysql probe: throughput and waiting work from the server's counters, and latency. */

#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/sql.h"
#include "probes/kinds/shared/sql_latency.h"

/* The server's settings rarely change, so they are read again only after this many samples. */
#define SETTINGS_SAMPLES 10

/* With a COMMIT in this many statements the application uses transactions, and those count. */
#define STATEMENTS_PER_COMMIT_MAX 50

#define LOOKS_APART_USEC (100 * USEC_PER_MSEC)

static struct sql_settings settings;

/* Looking costs the server, so it stops at an instant that leaves no doubt. */
static int find_waiting(struct sql_counters look, struct sample *sample, struct error *error)
{
	static struct looks looks;

	looks_start(&looks);
	while (looks_add(&looks, look.clients) && looks.count < LOOKS_MAX &&
	       sample->completed > 0) {
		int r;

		usleep(LOOKS_APART_USEC);
		r = sql_read_counters(&settings, &look, error);
		if (r < 0)
			return r;
	}
	looks_judge(&looks, sample);
	return 0;
}

static int start_session(struct error *error)
{
	sql_latency_reset();
	/* So that none of the probe's statements is logged as slow. */
	return sql_query(SQL_MARK "SET SESSION long_query_time = 86400", NULL, NULL, error);
}

static struct sql_counters growth_of(const struct sql_counters *earlier, struct sql_counters now)
{
	now.statements = MAX(now.statements - earlier->statements, 0);
	now.commits = MAX(now.commits - earlier->commits, 0);
	now.slow = MAX(now.slow - earlier->slow, 0);
	now.departures = MAX(now.departures - earlier->departures, 0);
	return now;
}

/* On a replica the commits are mostly its appliers', which may be the only sign that it is one. */
static double count_completed(const struct sql_counters *growth)
{
	bool commits_count = !growth->is_replica && growth->commits <= growth->statements &&
			     growth->commits * STATEMENTS_PER_COMMIT_MAX >= growth->statements;

	return commits_count ? growth->commits : growth->statements;
}

/* The server counts a statement when it starts. If none has, those that run are this old. */
static void add_hanging(const struct sql_counters *earlier, const struct sql_counters *growth,
			struct sample *sample)
{
	static double age_sec;
	double hanging = MIN(earlier->clients.running, growth->clients.running);

	age_sec = hanging > 0 && growth->statements == 0 && !growth->has_unknown_senders ?
			  age_sec + sample->seconds :
			  0;
	if (age_sec > 0 && sample->timed == 0)
		sample_add(sample, age_sec * USEC_PER_SEC, hanging);
}

static int measure(const struct probe_url *url, struct sample *sample, struct error *error)
{
	static struct sql_counters last;
	static unsigned int samples;
	struct sql_counters earlier = TAKE(last, (struct sql_counters){}), now = {}, growth;
	int r = sql_connect(url, error);

	if (r > 0) {
		samples = 0;
		earlier.known = false;
		r = start_session(error);
	}
	if (r == 0 && samples++ % SETTINGS_SAMPLES == 0)
		r = sql_read_settings(&settings, error);
	if (r == 0)
		r = sql_read_counters(&settings, &now, error);
	if (r < 0)
		return r;
	last = now;
	growth = growth_of(earlier.known ? &earlier : &now, now);

	sample->has_throughput = true;
	sample->completed = count_completed(&growth);
	if (slo_tightest_usec(sample->slo) > 0) {
		r = sql_latency_measure(&settings, &growth, sample, error);
		add_hanging(&earlier, &growth, sample);
	}
	if (r == 0)
		r = samples == 1 ? BASELINE : find_waiting(now, sample, error);
	if (now.has_unknown_senders)
		sample->warning = "The threads that serve its replicas count as waiting work; "
				  "GRANT SELECT ON "
				  "performance_schema.* to the probe's user";
	else if (settings.direct_io)
		sample->warning = DIRECT_IO_WARNING;
	return r;
}

const struct kind mysql_kind = { .prepare = sql_prepare, .measure = measure };
