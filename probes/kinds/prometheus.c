/* The prometheus probe: a latency histogram that the application exports. */

#include "api/base/text.h"
#include "probes/formats/histogram.h"
#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/web.h"

static int scrape(struct histogram *histogram, struct error *error)
{
	struct lines body = { .take = histogram_take_line, .userdata = histogram };
	struct reply reply;
	int r = web_get(&body, &reply, error);

	if (r < 0)
		return r;
	lines_feed(&body, "\n", 1);
	if (histogram->overflowed)
		return error_set(error, -ENODATA, "%s has more than %d buckets",
				 printable(histogram->name).text, HISTOGRAM_BUCKETS_MAX);
	if (histogram->n_buckets == 0 && !histogram->declared)
		return error_set(
			error, -ENODATA,
			"The reply has no %s_bucket; name a histogram, without that ending",
			printable(histogram->name).text);
	return 0;
}

static int measure(const struct probe_url *url, struct sample *sample, struct error *error)
{
	static struct histogram earlier;
	struct histogram now = { .name = url->histogram };
	bool compared;
	int r = scrape(&now, error);

	if (r < 0) {
		earlier.name = NULL;
		return r;
	}
	compared = earlier.name && histogram_compare(&earlier, &now, sample);
	earlier = now;
	sample->has_throughput = true;
	sample->in_service = sample->total_usec / USEC_PER_SEC / sample->seconds;
	return compared ? 0 : BASELINE;
}

const struct kind prometheus_kind = { .prepare = web_prepare, .measure = measure };
