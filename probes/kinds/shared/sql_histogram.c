#include "probes/kinds/shared/sql_histogram.h"

#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/sql.h"

/* The server's, each 4.7% wider than the last. */
#define BUCKETS 450
#define BUCKET_MIDDLE_FACTOR 1.023

/* It counts only statements with a digest. Two readings may differ by the few in between. */
#define COUNTED_PART_MIN 0.5
#define STATEMENTS_BETWEEN_READINGS 10

struct buckets {
	bool known;
	double low_usec[BUCKETS];
	double counts[BUCKETS];
	/* The probe's own statements until then. */
	unsigned int own;
};

static struct buckets earlier;

void sql_histogram_reset(void)
{
	earlier.known = false;
}

static void take_bucket(void *userdata, const char *const *row)
{
	struct buckets *buckets = userdata;
	unsigned long number = strtoul(row[0], NULL, 10);

	if (number < BUCKETS) {
		buckets->low_usec[number] = strtod(row[1], NULL) / PICOSECONDS_PER_USEC;
		buckets->counts[number] = (double)strtoull(row[2], NULL, 10);
	}
}

/* The server took no longer over one of the probe's statements than the probe waited for it. */
static void remove_own(struct buckets *growth, double usec)
{
	for (size_t i = BUCKETS; i-- > 0;) {
		if (growth->counts[i] > 0 && growth->low_usec[i] <= usec) {
			growth->counts[i]--;
			return;
		}
	}
}

int sql_histogram_measure(double statements, struct sample *sample, struct error *error)
{
	struct buckets now = { .known = true, .own = sql_usage().statements }, growth;
	double counted = 0, surplus;
	bool has_grown = false;
	int r = sql_query(SQL_MARK "SELECT BUCKET_NUMBER, BUCKET_TIMER_LOW, COUNT_BUCKET FROM "
				   "performance_schema.events_statements_histogram_global "
				   "WHERE COUNT_BUCKET > 0",
			  take_bucket, &now, error);

	growth = now;
	for (size_t i = 0; i < BUCKETS; i++) {
		growth.counts[i] = MAX(now.counts[i] - earlier.counts[i], 0);
		has_grown |= growth.counts[i] > 0;
	}
	for (unsigned int own = earlier.own; earlier.known && own < now.own; own++)
		remove_own(&growth, sql_usage().recent_usec[own % SQL_RECENT_MAX]);
	growth.known = TAKE(earlier, now).known;
	earlier.known = r == 0;
	if (r < 0 || !growth.known)
		return r ?: BASELINE;

	for (size_t i = 0; i < BUCKETS; i++)
		counted += growth.counts[i];
	/* Not even by the probe's own statements, if the server's instruments are off. */
	if ((!has_grown && statements > 0) ||
	    counted + STATEMENTS_BETWEEN_READINGS < COUNTED_PART_MIN * statements)
		return -ENODATA;
	/* What a replica's appliers add is the BEGIN of each transaction, which takes no time. */
	surplus = counted - statements;
	for (size_t i = 0; i < BUCKETS; i++) {
		double left_out = CLAMP(surplus, 0, growth.counts[i]);

		sample_add(sample, growth.low_usec[i] * BUCKET_MIDDLE_FACTOR,
			   growth.counts[i] - left_out);
		surplus -= left_out;
	}
	return 0;
}
