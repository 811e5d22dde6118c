/* The prometheus probe: a latency histogram or summary that the application exports. */

#include "api/settings/series.h"
#include "api/settings/time_unit.h"
#include "probes/formats/histogram_sample.h"
#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/web.h"

/* A count falls when its server restarts. Twice within this long, it is not one process's. */
#define FALLS_APART_USEC (20 * USEC_PER_SEC)

static struct short_text name_of(const struct histogram *histogram)
{
	return printable_bytes(histogram->selector, series_name_length(histogram->selector));
}

static int scrape(struct histogram *histogram, struct error *error)
{
	struct lines body = { .take = histogram_take_line, .userdata = histogram };
	struct reply reply;
	int r = web_get(&body, &reply, error);

	if (r < 0)
		return r;
	lines_feed(&body, "\n", 1);
	histogram_finish(histogram);
	if (histogram->overflowed)
		return error_set(error, -ENODATA, "%s has more than %d buckets",
				 name_of(histogram).text, HISTOGRAM_BUCKETS_MAX);
	if (histogram->n_series == 0 && histogram->has_others)
		return error_set(error, -ENODATA, "No series has the labels of %s",
				 printable(histogram->selector).text);
	if (histogram->n_series == 0 && !histogram->declared)
		return error_set(error, -ENODATA,
				 "The reply has no %s_bucket; name a histogram or a summary, "
				 "without that ending",
				 name_of(histogram).text);
	return 0;
}

static int find_unit(const struct probe_url *url, const struct histogram *histogram,
		     double *unit_usec, struct sample *sample, struct error *error)
{
	*unit_usec = url->unit_usec ?: histogram_unit_usec(histogram);
	if (*unit_usec > 0)
		return 0;
	*unit_usec = USEC_PER_SEC;
	if (histogram_suits_seconds(histogram))
		sample->warning = "The histogram's name has no unit, and its buckets suit seconds. "
				  "Add unit=s to the "
				  "URL to confirm that, or another unit";
	else if (histogram->n_series > 0)
		return error_set(error, -ENODATA,
				 "The unit of %s is not known; add unit=s, ms, us or ns to the URL",
				 name_of(histogram).text);
	return 0;
}

static int check_falls(bool has_fallen, struct error *error)
{
	static uint64_t falls_usec[2];

	if (has_fallen)
		falls_usec[1] = TAKE(falls_usec[0], now_usec());
	if (falls_usec[1] == 0 || falls_usec[0] - falls_usec[1] > FALLS_APART_USEC ||
	    now_usec() - falls_usec[0] > FALLS_APART_USEC)
		return 0;
	return error_set(error, -ENODATA,
			 "Its counts keep falling, as when workers with counts of their own answer "
			 "in turn; use the client library's multiprocess mode");
}

static int measure(const struct probe_url *url, struct sample *sample, struct error *error)
{
	static struct histogram earlier;
	static struct short_text source;
	struct histogram now = { .selector = url->histogram };
	double unit_usec = 0;
	bool compared;
	int r = scrape(&now, error) ?: find_unit(url, &now, &unit_usec, sample, error);

	if (r < 0) {
		earlier.selector = NULL;
		return r;
	}
	compared = earlier.selector && histogram_compare(&earlier, &now, unit_usec, sample);
	r = check_falls(earlier.selector && !compared, error);
	earlier = now;
	if (r < 0)
		return r;
	sample->has_throughput = sample->comes_in_batches = true;
	sample->in_service = sample->total_usec / USEC_PER_SEC / sample->seconds;
	source = format_text("%zu series of %.128s, in %s", now.n_series, name_of(&now).text,
			     time_unit_name(unit_usec));
	sample->source = source.text;
	return compared ? 0 : BASELINE;
}

const struct kind prometheus_kind = { .prepare = web_prepare, .measure = measure };
