#include "probes/kinds/shared/sql_history.h"

#include <inttypes.h>
#include <math.h>

#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/sql.h"

/* For the figures that are shown, unseen statements spread exponentially, in this many steps. */
#define SPREAD_STEPS 200

/*
 * The totals are the dearest of the probe's queries, so reading them ends this many samples after
 * the last need. The first few samples read them unasked, to be right from the start.
 */
#define TOTALS_SAMPLES 30
#define FIRST_TOTALS_SAMPLES 3

#define APPLIERS "(SELECT THREAD_ID FROM performance_schema.threads WHERE " SQL_IS_APPLIER ")"

struct history {
	double size;
	uint64_t thread;
	struct sample of_thread;
	/* Of the connections whose statements it has all, and of those that ran more. */
	struct sample complete;
	struct sample partial;
};

/* When the last statement that was seen in the history ended; 0 if none has been. */
static uint64_t history_end;
/* The time of all the application's statements at the last reading, or NAN. */
static double earlier_usec = NAN;
static unsigned int totals_samples;

void sql_history_reset(void)
{
	history_end = 0;
	earlier_usec = NAN;
	totals_samples = FIRST_TOTALS_SAMPLES;
}

static void end_thread(struct history *history)
{
	struct sample *last = &history->of_thread;

	sample_add_scaled(last->timed < history->size ? &history->complete : &history->partial,
			  last, 1);
	*last = (struct sample){ .slo = last->slo };
}

static void take_statement(void *userdata, const char *const *row)
{
	struct history *history = userdata;
	uint64_t thread = strtoull(row[0], NULL, 10);

	if (TAKE(history->thread, thread) != thread)
		end_thread(history);
	history_end = MAX(history_end, strtoull(row[1], NULL, 10));
	sample_add(&history->of_thread, strtod(row[2], NULL) / PICOSECONDS_PER_USEC, 1);
}

/* The rows come by connection. */
static int read_history(bool is_replica, struct history *history, struct error *error)
{
	char statement[1024];
	int r;

	snprintf(statement, sizeof(statement),
		 SQL_MARK "SELECT THREAD_ID, TIMER_END, TIMER_WAIT "
			  "FROM performance_schema.events_statements_history "
			  "WHERE TIMER_END > %" PRIu64 " AND NESTING_EVENT_LEVEL = 0 "
			  "AND (SQL_TEXT IS NULL OR SQL_TEXT NOT LIKE '" SQL_MARK
			  "%%') %s LIMIT 5000",
		 history_end, is_replica ? "AND THREAD_ID NOT IN " APPLIERS : "");
	r = sql_query(statement, take_statement, history, error);
	end_thread(history);
	return r;
}

static void take_total(void *userdata, const char *const *row)
{
	*(double *)userdata += strtod(row[0], NULL) / PICOSECONDS_PER_USEC;
}

#define TOTAL_OF(table)                                                        \
	"(SELECT IFNULL(SUM(SUM_TIMER_WAIT), 0) FROM "                         \
	"performance_schema.events_statements_summary_" table                  \
	" WHERE EVENT_NAME NOT LIKE 'statement/sp/%' AND EVENT_NAME NOT LIKE " \
	"'statement/com/Binlog%'"
#define TOTAL SQL_MARK "SELECT " TOTAL_OF("global_by_event_name") ")"
#define APPLIERS_TOTAL TOTAL_OF("by_thread_by_event_name") " AND THREAD_ID IN " APPLIERS ")"

/*
 * The time of the statements since the last reading, or NAN if there was none. -ENODATA if the
 * server times nothing, not even the probe's own.
 */
static int read_total(const struct sql_counters *growth, double *usec, struct error *error)
{
	static double last_usec = NAN;
	double own_usec = sql_usage().usec, total_usec = 0;
	int r = sql_query(growth->is_replica ? TOTAL " - " APPLIERS_TOTAL : TOTAL, take_total,
			  &total_usec, error);

	*usec = total_usec - own_usec - TAKE(earlier_usec, r < 0 ? NAN : total_usec - own_usec);
	return r ?:
		       TAKE(last_usec, total_usec) == total_usec && growth->statements > 0 ?
		       -ENODATA :
		       0;
}

/* Statements that took that long together can hold only so many slow ones. */
static void add_doubt(double count, double usec, struct sample *sample)
{
	for (size_t i = 0; i < sample->slo->n_terms; i++)
		sample->maybe_over[i] = CLAMP(floor(usec / sample->slo->terms[i].bound), 0, count);
	sample->doubt = format_text(
		"Only the mean is known of statements that the history lacks, as those of clients "
		"that left; set slow_query_log=ON and long_query_time=%g, or use an SLO of the "
		"mean",
		slo_tightest_usec(sample->slo) / USEC_PER_SEC);
}

/* With a mean beyond a bound they are taken to miss it. Below, that is left open. */
static void add_unseen(double count, double usec, struct sample *sample)
{
	struct sample unseen = { .slo = sample->slo };
	double mean_usec = MAX(usec, 0) / count;

	for (int step = 0; step < SPREAD_STEPS; step++)
		sample_add(&unseen, -mean_usec * log((step + 0.5) / SPREAD_STEPS),
			   count / SPREAD_STEPS);
	for (size_t i = 0; i < sample->slo->n_terms; i++) {
		if (mean_usec <= sample->slo->terms[i].bound)
			unseen.over[i] = 0;
		if (sample->slo->terms[i].kind == SLO_PERCENTILE)
			sample->warning =
				"Percentiles are estimated from the mean where clients have left, "
				"or without the "
				"consumers events_statements_current and events_statements_history";
	}
	sample_add_scaled(sample, &unseen, 1);
	add_doubt(count, usec, sample);
}

static void combine(const struct history *history, const struct sql_counters *growth,
		    double total_usec, struct sample *sample)
{
	const struct sample *partial = &history->partial;
	double rest = growth->statements - history->complete.timed;
	double rest_usec = total_usec - history->complete.total_usec;
	bool is_whole = isnan(total_usec) || rest < 1 ||
			(growth->departures == 0 && history->complete.timed + partial->timed > 0);
	double bound_usec = slo_tightest_usec(sample->slo);
	/* The clients that stay are quick, so those that left must have taken the time. */
	bool is_misleading =
		rest_usec > rest * bound_usec && partial->total_usec <= partial->timed * bound_usec;

	sample_add_scaled(sample, &history->complete, 1);
	if (!is_whole && (partial->timed == 0 || is_misleading)) {
		add_unseen(rest, rest_usec, sample);
	} else if (partial->timed > 0) {
		sample_add_scaled(sample, partial, MAX(rest / partial->timed, 1));
		if (!is_whole)
			add_doubt(growth->departures, total_usec - sample->total_usec, sample);
	}
}

int sql_history_measure(const struct sql_settings *settings, const struct sql_counters *growth,
			struct sample *sample, struct error *error)
{
	const struct sample empty = { .slo = sample->slo };
	struct history history = { settings->history_size, 0, empty, empty, empty };
	uint64_t earlier_end = history_end;
	double total_usec = NAN;
	int r = read_history(growth->is_replica, &history, error);
	bool is_blind = growth->statements > 0 && history_end == earlier_end;

	/* Its first rows are of any age. */
	if (earlier_end == 0)
		history.complete = history.partial = empty;
	/* The history is off, or its timer has wrapped, or all its clients have left. */
	if (is_blind)
		history_end = 0;
	if (is_blind || growth->departures > 0)
		totals_samples = TOTALS_SAMPLES;
	if (r == 0 && totals_samples > 0) {
		totals_samples--;
		r = read_total(growth, &total_usec, error);
	} else {
		earlier_usec = NAN;
	}
	if (r < 0)
		return r;
	combine(&history, growth, total_usec, sample);
	return sample->timed == 0 && growth->statements > 0 ? BASELINE : 0;
}
