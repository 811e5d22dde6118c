#include "daemon/intake/pending.h"

#include <errno.h>

#include "api/base/text.h"
#include "daemon/os/cgroup.h"
#include "daemon/os/log.h"

int inbox_add(struct inbox *inbox, const Pageqos__Record *record, struct error *error)
{
	_cleanup_record_ Pageqos__Record *copy = record_copy(record);
	Pageqos__Record **larger =
		copy ? reallocarray(inbox->records, inbox->n_records + 1, sizeof(void *)) : NULL;

	if (!larger)
		return error_errno(error, -ENOMEM, "Cannot hold the record");
	inbox->records = larger;
	inbox->records[inbox->n_records++] = TAKE_PTR(copy);
	return 0;
}

/* Returns whether it has to wait. */
static bool deliver(const Pageqos__Record *record)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	_cleanup_cgroup_ struct cgroup *cgroup = NULL;
	struct error error;
	int r;

	if (cgroup_open(record->cgroup, record->cgroup_id, &cgroup) == -ENOENT ||
	    record_get_settings(record, &settings, &error) < 0)
		return false;
	r = record_write(record, &settings, &error);
	if (r < 0)
		log_errno(r, "Cannot write to %s, so new containers wait to be managed",
			  run_path(RECORDS_NAME).text);
	return r < 0;
}

void inbox_deliver(struct inbox *inbox)
{
	size_t kept = 0;

	for (size_t i = 0; i < inbox->n_records; i++) {
		if (deliver(inbox->records[i]))
			inbox->records[kept++] = inbox->records[i];
		else
			record_free(inbox->records[i]);
	}
	inbox->n_records = kept;
}

void inbox_close(struct inbox *inbox)
{
	inbox_deliver(inbox);
	for (size_t i = 0; i < inbox->n_records; i++) {
		log_error("%s stays unmanaged until it is restarted: its record cannot be written",
			  printable(inbox->records[i]->name).text);
		record_free(inbox->records[i]);
	}
	free(inbox->records);
	*inbox = (struct inbox){};
}
