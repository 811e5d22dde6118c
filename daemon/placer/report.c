#include "daemon/placer/report.h"

#include <errno.h>
#include <sys/socket.h>

#include "api/base/file.h"
#include "api/pageqos.pb-c.h"
#include "api/protocol/client.h"
#include "daemon/os/keyed.h"

static void add_counts(const char *text, struct placer *placer, struct held_slice *slice,
		       Pageqos__SliceStatus *out)
{
	for (const char *line = text; line; line = next_line(line)) {
		uint64_t migrations;

		if (strtoul(line, NULL, 10) != slice->tag)
			continue;
		out->is_counted = true;
		out->peak_bytes = line_value(line, "peak_bytes", 0);
		out->local_bytes = line_value(line, "local_bytes", 0);
		out->remote_bytes = line_value(line, "remote_bytes", 0);
		out->spilled_bytes = line_value(line, "spilled_bytes", 0);
		out->evicted_bytes = line_value(line, "evicted_bytes", 0);
		/* The count is fresh, and the last pass may be minutes old. */
		out->cache_bytes = line_value(line, "cache_bytes", 0);
		out->placed_bytes =
			sub_or_zero(out->cache_bytes, slice->cache_bytes - slice->placed_bytes);
		migrations = line_value(line, "migrations", 0);
		placer->migrations += sub_or_zero(migrations, TAKE(slice->migrations, migrations));
	}
}

/* Long names can be cut to the same text, which would make two series one. */
static bool is_named_twice(const struct placer *placer, size_t index)
{
	for (size_t i = 0; i < index; i++)
		if (streq(placer->slices[i].directory.text, placer->slices[index].directory.text))
			return true;
	return false;
}

int report_send(struct placer *placer)
{
	static Pageqos__SliceStatus slices[SLICES_MAX], *list[SLICES_MAX];
	static uint8_t packed[PLACER_REPORT_MAX_SIZE];
	static uint64_t reports;
	Pageqos__PlacerReport report = PAGEQOS__PLACER_REPORT__INIT;
	_cleanup_free_ char *counts = NULL;

	if (placer->kernel_fd >= 0)
		file_read(placer->cgroup_fd, KERNEL_FILE, MIB, &counts, NULL);
	for (size_t i = 0; i < placer->n_slices; i++) {
		struct held_slice *slice = &placer->slices[i];

		pageqos__slice_status__init(&slices[i]);
		slices[i].directory = slice->directory.text;
		slices[i].node = slice->node;
		slices[i].cache_bytes = slice->cache_bytes;
		slices[i].placed_bytes = slice->placed_bytes;
		add_counts(counts, placer, slice, &slices[i]);
		if (!is_named_twice(placer, i))
			list[report.n_slices++] = &slices[i];
	}
	report.slices = list;
	report.problem = placer->problem.text;
	report.migrations = placer->migrations;
	report.moved_bytes = placer->moved_bytes;
	report.number = ++reports;

	if (send(STDOUT_FILENO, packed, pageqos__placer_report__pack(&report, packed),
		 MSG_DONTWAIT | MSG_NOSIGNAL) < 0)
		return errno == EAGAIN ? 0 : -errno;
	placer->migrations = placer->moved_bytes = 0;
	return 0;
}
