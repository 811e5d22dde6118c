/* The accesslog probe: the times of the requests that nginx or Apache has logged. */

#include "api/base/text.h"
#include "probes/confine/files.h"
#include "probes/formats/logline.h"
#include "probes/kinds/kinds.h"
#include "probes/kinds/shared/tail.h"

/* A time since the last reading had a comma in it. */
static bool saw_comma;

static void take_line(void *userdata, char *line)
{
	struct sample *sample = userdata;
	double usec = logline_usec(line);

	saw_comma |= usec == LOGLINE_COMMA;
	sample->completed++;
	sample_add(sample, usec, 1);
}

static const char *find_fault(const struct sample *sample)
{
	if (sample->timed > 0)
		return NULL;
	if (saw_comma)
		return "Its request times have a comma; log seconds with a decimal point, or whole "
		       "microseconds";
	return "Its lines have no request time; end the log's format with $request_time for nginx, "
	       "or %D for Apache";
}

static int measure(const struct probe_url *url, struct sample *sample, struct error *error)
{
	static struct tail tail = { .lines.take = take_line };
	/* It stands until the next lines come. */
	static const char *fault;
	const struct path path = url_path(url);
	const char *advice;
	double scale;
	int r;

	tail.lines.userdata = sample;
	saw_comma = false;
	r = tail_read(&tail, path.text, &scale, error);
	if (r < 0)
		return r;

	if (sample->completed > 0)
		fault = find_fault(sample);
	advice = tail_advice(&tail) ?: fault;
	if (advice)
		return error_set(error, -ENODATA, "%s: %s", printable(path.text).text, advice);
	if (r > 0)
		return BASELINE;

	sample->has_throughput = true;
	sample->completed *= scale;
	sample->in_service = sample->total_usec * scale / USEC_PER_SEC / sample->seconds;
	return 0;
}

const struct kind accesslog_kind = { .measure = measure };
