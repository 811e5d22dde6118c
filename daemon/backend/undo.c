#include "daemon/backend/undo.h"

#include <errno.h>

#include "api/protocol/message.h"
#include "daemon/backend/backend.h"
#include "daemon/os/log.h"

#define UNDO_VERSION 1
#define UNDO_MAX_SIZE (64 * MIB)

static int remove_log(void)
{
	return unlink(run_path(UNDO_NAME).text) < 0 && errno != ENOENT ? -errno : 0;
}

int undo_save(const struct knob_list *knobs)
{
	_cleanup_free_ Pageqos__Change *changes = NULL, **pointers = NULL;
	Pageqos__UndoLog log = PAGEQOS__UNDO_LOG__INIT;
	const struct knob *knob;

	LIST_FOREACH(knob, knobs, link) {
		Pageqos__Change *change;

		if (knob->current == knob->original && knob->wanted == knob->original)
			continue;
		change = APPEND(changes, log.n_changes);
		if (!change)
			return -ENOMEM;
		pageqos__change__init(change);
		change->cgroup = knob->place.cgroup->path;
		change->cgroup_id = knob->place.cgroup->id;
		change->knob = (Pageqos__Change__Knob)knob->place.kind;
		change->device = knob->place.device;
		change->original = knob->original;
		change->written = knob->current;
		change->writing = knob->wanted;
	}
	if (log.n_changes == 0)
		return remove_log();

	pointers = calloc(log.n_changes, sizeof(Pageqos__Change *));
	if (!pointers)
		return -ENOMEM;
	for (size_t i = 0; i < log.n_changes; i++)
		pointers[i] = &changes[i];
	log.version = UNDO_VERSION;
	log.changes = pointers;
	return message_save(&log.base, run_path(UNDO_NAME).text);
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

int backend_restore(void)
{
	const struct path path = run_path(UNDO_NAME);
	int r;
	Pageqos__UndoLog *log =
		message_load(&pageqos__undo_log__descriptor, path.text, UNDO_MAX_SIZE, &r);

	if (!log)
		return r == -ENOENT ? 0 : log_errno(r, "Cannot read %s", path.text);
	if (log->version != UNDO_VERSION)
		r = -EBADMSG;

	for (size_t i = 0; r != -EBADMSG && i < log->n_changes; i++)
		r = undo_change(log->changes[i]) ?: r;
	if (r == 0)
		log_info("Put back %zu values that an earlier daemon had left", log->n_changes);
	pageqos__undo_log__free_unpacked(log, NULL);
	return r < 0 ? log_errno(r, "Cannot put back all that %s lists", path.text) : remove_log();
}
