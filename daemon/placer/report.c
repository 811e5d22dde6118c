#include "daemon/placer/report.h"

#include <sys/socket.h>

#include "api/protocol/client.h"
#include "daemon/placer/jobs.h"
#include "daemon/placer/pins.h"

/* Long names can be cut to the same text, which would make two series one. */
static bool is_named_twice(const struct held_slices *slices, size_t index)
{
	for (size_t i = 0; i < index; i++)
		if (streq(slices->list[i].directory.text, slices->list[index].directory.text))
			return true;
	return false;
}

static Pageqos__SliceStatus describe(const struct held_slice *slice, struct cache_count found)
{
	Pageqos__SliceStatus status = slice->status;

	status.directory = (char *)slice->directory.text;
	/* The kernel's count is fresh, and the last pass may be minutes old. */
	if (!status.is_counted)
		status.cache_bytes = found.cache_bytes;
	status.placed_bytes =
		sub_or_zero(status.cache_bytes, found.cache_bytes - found.placed_bytes);
	return status;
}

int report_to_daemon(const struct placer *placer, const struct held_slices *slices)
{
	static Pageqos__SliceStatus statuses[SLICES_MAX], *list[SLICES_MAX];
	static uint8_t packed[PLACER_REPORT_MAX_SIZE];
	static uint64_t reports, sent_migrations, sent_moved_bytes;
	Pageqos__PlacerReport report = PAGEQOS__PLACER_REPORT__INIT;

	for (size_t i = 0; i < slices->n_slices; i++) {
		statuses[i] = describe(&slices->list[i], jobs_found_in_slice(i));
		if (!is_named_twice(slices, i))
			list[report.n_slices++] = &statuses[i];
	}
	report.slices = list;
	report.problem = (char *)placer->problem.text;
	report.migrations = slices->migrations + pins_migrations() - sent_migrations;
	report.moved_bytes = jobs_moved_bytes() - sent_moved_bytes;
	report.number = ++reports;

	if (send(STDOUT_FILENO, packed, pageqos__placer_report__pack(&report, packed),
		 MSG_DONTWAIT | MSG_NOSIGNAL) < 0)
		return errno == EAGAIN ? 0 : -errno;
	sent_migrations += report.migrations;
	sent_moved_bytes += report.moved_bytes;
	return 0;
}
