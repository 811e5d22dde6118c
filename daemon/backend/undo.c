#include "daemon/backend/undo.h"

#include "api/protocol/message.h"
#include "api/protocol/paths.h"
#include "daemon/os/log.h"

void undo_add(struct undo_log *log, const struct value_place *place, uint64_t original,
	      uint64_t written, uint64_t writing)
{
	Pageqos__Change *change = ADD_MESSAGE(&log->arena, &log->message, changes, change);

	if (!change)
		return;
	change->cgroup = place->cgroup->path;
	change->cgroup_id = place->cgroup->id;
	change->knob = (Pageqos__Change__Knob)place->kind;
	change->device = place->device;
	change->original = original;
	change->written = written;
	change->writing = writing;
}

int undo_save(struct undo_log *log)
{
	return message_save_log(&pageqos__undo_log__descriptor, &log->message,
				log->message.n_changes, &log->arena, UNDO_NAME);
}

static int undo_change(const Pageqos__Change *change)
{
	struct value_place place = { .kind = (enum knob_kind)change->knob,
				     .device = change->device };
	_cleanup_cgroup_ struct cgroup *cgroup = NULL;
	uint64_t value;
	int r;

	if (place.kind >= N_KNOB_KINDS)
		return 0;
	r = cgroup_open(change->cgroup, change->cgroup_id, &cgroup);
	place.cgroup = cgroup;
	if (r == 0)
		r = value_read(&place, &value);
	if (r == 0 && (value == change->written || value == change->writing))
		r = value_write(&place, change->original);
	return r == -ENOENT ? 0 : r;
}

int undo_restore(void)
{
	const struct path path = run_path(UNDO_NAME);
	int r;
	_cleanup_message_ Pageqos__UndoLog *log =
		message_load_log(&pageqos__undo_log__descriptor, UNDO_NAME, &r);

	if (!log)
		return r < 0 ? log_errno(r, "Cannot read %s", path.text) : 0;
	for (size_t i = 0; i < log->n_changes; i++)
		r = undo_change(log->changes[i]) ?: r;
	if (r == 0)
		log_info("Put back %zu values that an earlier daemon had left", log->n_changes);
	return r < 0 ? log_errno(r, "Cannot put back all that %s lists", path.text) :
		       undo_save(&(struct undo_log){});
}
