#include "daemon/sense/calls.h"

#include "daemon/os/keyed.h"

static int read_flows(struct cgroup *cgroup, struct counters *counters, uint64_t *fetched_bytes,
		      uint64_t *dirtied_bytes)
{
	uint64_t fetched = 0, dirtied = 0;
	const char *text;
	int r = cgroup_read(cgroup, PAGEQOS_IO, &text);

	if (r < 0)
		return r;
	for (size_t i = 0; i < counters->n_devices; i++)
		counters->devices[i].paced = false;
	for (const char *line = text; line; line = next_line(line)) {
		fetched += line_value(line, "fetched_bytes", 0);
		dirtied += line_value(line, "dirtied_bytes", 0);
		for (size_t i = 0; i < counters->n_devices; i++)
			counters->devices[i].paced |=
				counters->devices[i].device == line_device(line);
	}
	*fetched_bytes = advance(&counters->calls.fetched_bytes, fetched);
	*dirtied_bytes = advance(&counters->calls.dirtied_bytes, dirtied);
	return 0;
}

int read_calls(struct cgroup *cgroup, uint64_t disk_read_bytes, uint64_t disk_write_bytes,
	       struct counters *counters, struct calls *calls)
{
	struct call_counters *earlier = &counters->calls;
	uint64_t fetched_bytes, dirtied_bytes, due_bytes;
	const char *stat;
	int r;

	r = read_flows(cgroup, counters, &fetched_bytes, &dirtied_bytes);
	if (r == 0)
		r = cgroup_read(cgroup, PAGEQOS_STAT, &stat);
	if (r != 0)
		return r;

	/* Writeback comes later, and can only be of pages that were dirty, or became so since. */
	due_bytes = TAKE(earlier->dirty_bytes, counters->dirty_bytes) + dirtied_bytes;
	*calls = (struct calls){
		.hit_bytes = advance(&earlier->hit_bytes, keyed_value(stat, "hit_bytes")),
		.ahead_bytes = advance(&earlier->ahead_bytes, keyed_value(stat, "ahead_bytes")),
		.write_bytes = advance(&earlier->write_bytes, keyed_value(stat, "write_bytes")),
		.background_bytes =
			advance(&earlier->background_bytes, keyed_value(stat, "background_bytes")),
		.bypass_read_bytes = sub_or_zero(disk_read_bytes, fetched_bytes),
		.bypass_write_bytes = sub_or_zero(disk_write_bytes, due_bytes),
		.waited = advance(&earlier->waits, keyed_value(stat, "waits")) > 0,
	};
	if (!TAKE(earlier->known, true))
		*calls = (struct calls){};
	return 0;
}
