#include "daemon/sense/curve.h"

#include <ctype.h>

#include "daemon/os/cgroup.h"
#include "daemon/os/keyed.h"

void sense_curve(struct curve_counters *counters, double seconds, struct container_sample *sample)
{
	/* The last is for those beyond the curve. */
	uint64_t again_bytes[CURVE_POINTS + 1] = {};
	struct curve curve;
	const char *text;

	/* The file is empty until the kernel has been given a weight. */
	if (cgroup_read(sample->cgroup, PAGEQOS_CURVE, &text) < 0 || !text[0])
		return;
	for (const char *line = text; line; line = next_line(line)) {
		char *rest;
		size_t point = curve_point(strtoull(line, &rest, 10));

		if (isdigit((unsigned char)line[0]))
			again_bytes[point] += strtoull(rest, NULL, 10);
	}

	curve.read_bytes =
		(float)((double)advance(&counters->read_bytes, keyed_value(text, "read")) /
			seconds);
	curve.cold_bytes =
		(float)((double)advance(&counters->cold_bytes,
					keyed_value(text, "first") + again_bytes[CURVE_POINTS]) /
			seconds);
	for (size_t point = 0; point < CURVE_POINTS; point++)
		curve.gain_bytes[point] =
			(float)((double)advance(&counters->again_bytes[point], again_bytes[point]) /
				seconds);

	/* The first reading is only a baseline. */
	sample->has_curve = true;
	if (TAKE(counters->known, true))
		sample->curve = curve;
}
