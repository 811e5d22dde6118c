/* The postgres probe: throughput from the server's statistics, and the rest from its backends. */

#include "probes/formats/activity.h"
#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/clients.h"
#include "probes/kinds/shared/pq.h"

/* The looks spread over the second, and unevenly, since statements may have a rhythm. */
#define LOOKS_APART_LEAST_USEC (160 * USEC_PER_MSEC)
#define LOOKS_APART_MOST_USEC (300 * USEC_PER_MSEC)

/* The first with the time that statements took. */
#define VERSION_MIN 140000
#define VERSION_WITH_FLUSH 150000

static const struct pq_statement rights_statement = {
	"rights",
	"SELECT pg_has_role('pg_read_all_stats', 'usage'), "
	"current_setting('track_activities')::bool AND current_setting('track_counts')::bool",
};

/* Each login is a transaction too. */
#define TOTALS "sum(xact_commit + xact_rollback - sessions), sum(active_time) FROM pg_stat_database"

static const struct pq_statement totals_statement = { "totals", "SELECT " TOTALS };

/* The probe's own transactions then reach the totals at a known time: just after each reading. */
static const struct pq_statement flushing_statement = {
	"totals", "SELECT *, pg_stat_force_next_flush() FROM (SELECT " TOTALS ") AS totals"
};

/* Replication, vacuum and parallel workers are other types of backend. */
static const struct pq_statement backends_statement = {
	"backends",
	"SELECT state = 'active', wait_event_type = 'IO', "
	"date_part('epoch', CASE state WHEN 'active' THEN clock_timestamp() ELSE state_change END "
	"- query_start), "
	"date_part('epoch', clock_timestamp() - state_change), "
	"query_start - xact_start > '1 ms' OR state LIKE 'idle in%' "
	"FROM pg_stat_get_activity(NULL) WHERE backend_type = 'client backend' AND pid <> "
	"pg_backend_pid()",
};

struct totals {
	bool known;
	double transactions;
	double usec;
	/* The probe's own transactions, up to and with this reading. */
	double own;
};

struct look {
	struct clients clients;
	struct activity *activity;
	/* Since the look before. */
	double gap_usec;
};

static void take_rights(void *userdata, const char *const *row)
{
	const char **fault = userdata;

	if (!streq(row[0], "t"))
		*fault = "It may not see other users' statements; GRANT pg_monitor to the probe's "
			 "user";
	else if (!streq(row[1], "t"))
		*fault = "The server keeps no statistics; set track_activities and track_counts on";
}

static int start_session(struct error *error)
{
	const char *fault = NULL;
	int r = 0;

	if (pq_version() < VERSION_MIN)
		fault = "This probe needs PostgreSQL 14 or newer";
	else
		r = pq_prepare_statement(&rights_statement, error) ?:
			    pq_prepare_statement(pq_version() < VERSION_WITH_FLUSH ? &totals_statement : &flushing_statement, error) ?:
			    pq_prepare_statement(&backends_statement, error) ?:
			    pq_run(&rights_statement, take_rights, &fault, error);
	if (!fault)
		return r;
	pq_disconnect();
	return error_set(error, -ENODATA, "%s", fault);
}

static void take_totals(void *userdata, const char *const *row)
{
	struct totals *totals = userdata;

	totals->transactions += strtod(row[0], NULL);
	totals->usec += strtod(row[1], NULL) * USEC_PER_MSEC;
}

static void take_backend(void *userdata, const char *const *row)
{
	struct look *look = userdata;
	bool is_active = streq(row[0], "t");
	double usec = strtod(row[2], NULL) * USEC_PER_SEC;
	double idle_usec = strtod(row[3], NULL) * USEC_PER_SEC;

	look->clients.connected++;
	look->clients.running += is_active;
	look->clients.reading += is_active && streq(row[1], "t");
	look->activity->has_long_transactions |= streq(row[4], "t");
	if (is_active)
		activity_add_running(look->activity, usec, look->gap_usec);
	else if (row[2][0] && idle_usec <= look->gap_usec)
		activity_add_ended(look->activity, usec, look->gap_usec);
	look->activity->begun += row[2][0] && usec + (is_active ? 0 : idle_usec) <= look->gap_usec;
}

/*
 * Looking costs the server, so an idle one gets one look. After a sample with several, that would
 * see only the end of the second, and so proves no idleness.
 */
static int look_at_backends(struct activity *activity, struct sample *sample, struct error *error)
{
	static uint64_t last_usec;
	bool wants_latency = slo_tightest_usec(sample->slo) > 0;
	static struct looks looks;
	static bool was_idle;
	bool is_idle, is_in_doubt;

	looks_start(&looks);
	for (;;) {
		uint64_t start_usec = now_usec();
		struct look look = { {},
				     activity,
				     (double)MIN(start_usec - last_usec, USEC_PER_SEC) };
		int r = pq_run(&backends_statement, take_backend, &look, error);

		last_usec = start_usec;
		if (r < 0)
			return r;
		is_in_doubt = looks_add(&looks, look.clients) || wants_latency;
		is_idle = sample->completed + activity->ended + looks.most_running == 0;
		if (!is_in_doubt || looks.count == LOOKS_MAX || (is_idle && was_idle))
			break;
		usleep((useconds_t)sub_or_zero(
			start_usec + LOOKS_APART_LEAST_USEC +
				arc4random_uniform(LOOKS_APART_MOST_USEC - LOOKS_APART_LEAST_USEC),
			now_usec()));
	}
	was_idle = is_idle;
	looks_judge(&looks, sample);
	return 0;
}

static int measure(const struct probe_url *url, struct sample *sample, struct error *error)
{
	static struct totals last;
	struct totals earlier = TAKE(last, (struct totals){}), now;
	struct activity activity = { .quick.slo = sample->slo };
	int r = pq_connect(url, error);

	if (r > 0) {
		earlier.known = false;
		r = start_session(error);
	}
	now = (struct totals){ true, earlier.known ? -earlier.own : 0, 0, pq_statements() + 1 };
	if (r == 0)
		r = pq_run(&totals_statement, take_totals, &now, error);
	if (r < 0)
		return r;
	last = now;

	sample->has_throughput = true;
	sample->completed = earlier.known ? MAX(now.transactions - earlier.transactions, 0) : 0;
	r = look_at_backends(&activity, sample, error);
	if (r < 0 || !earlier.known)
		return r ?: BASELINE;
	/* A backend passes its counts on only once it has read a table. */
	if (sample->completed == 0)
		sample->completed = activity.begun;
	if (slo_tightest_usec(sample->slo) > 0)
		activity_estimate(&activity, MAX(now.usec - earlier.usec, 0), sample);
	return 0;
}

const struct kind postgres_kind = { .prepare = pq_prepare, .measure = measure };
