/* The accesslog probe: the times of the requests that nginx or Apache has logged. */
#include <errno.h>

#include "api/text.h"
#include "probes/files.h"
#include "probes/kinds.h"
#include "probes/logline.h"
#include "probes/tail.h"

static void take_line(void *userdata, char *line)
{
	struct sample *sample = userdata;

	sample->completed++;
	sample_add(sample, logline_usec(line), 1);
}

static int measure(const struct probe_url *url, struct sample *sample, struct error *error)
{
	static struct tail tail = { .lines.take = take_line };
	static bool lacks_times;
	const struct path path = url_path(url);
	double scale;
	int r;

	tail.lines.userdata = sample;
	r = tail_read(&tail, path.text, &scale, error);
	if (r != 0)
		return r < 0 ? r : BASELINE;

	if (sample->completed > 0)
		lacks_times = sample->timed == 0;
	if (lacks_times)
		return error_set(error, -ENODATA,
				 "The lines of %s have no request time; end the log's format with "
				 "$request_time for nginx, or %%D for Apache",
				 printable(path.text).text);

	sample->has_throughput = true;
	sample->completed *= scale;
	sample->in_service = sample->total_usec * scale / USEC_PER_SEC / sample->seconds;
	return 0;
}

const struct kind accesslog_kind = { .measure = measure };
