#include "api/protocol/saved_mask.h"

#include <errno.h>

#include "api/protocol/message.h"
#include "api/protocol/paths.h"

void mask_log_add(struct mask_log *log, Pageqos__Narrowing subject, const struct saved_mask *mask)
{
	Pageqos__Narrowing *entry = ADD_MESSAGE(&log->arena, &log->message, narrowings, narrowing);

	if (!entry)
		return;
	*entry = subject;
	entry->original = arena_take(&log->arena, idset_format(&mask->original));
	entry->written = arena_take(&log->arena, idset_format(&mask->written));
	entry->writing = arena_take(&log->arena, idset_format(&mask->writing));
}

int mask_log_save(struct mask_log *log, const char *name)
{
	return message_save_log(&pageqos__narrowing_log__descriptor, &log->message,
				log->message.n_narrowings, &log->arena, name);
}

static int undo_each(const Pageqos__NarrowingLog *log, mask_undo *undo)
{
	int r = 0;

	for (size_t i = 0; undo && i < log->n_narrowings; i++) {
		const Pageqos__Narrowing *entry = log->narrowings[i];
		struct saved_mask mask;

		if (idset_parse(entry->original, &mask.original) == 0 &&
		    idset_parse(entry->written, &mask.written) == 0 &&
		    idset_parse(entry->writing, &mask.writing) == 0)
			r = undo(entry, &mask) ?: r;
	}
	return r;
}

int mask_log_replay(const char *name, mask_undo *first, mask_undo *second)
{
	int r;
	_cleanup_message_ Pageqos__NarrowingLog *log =
		message_load_log(&pageqos__narrowing_log__descriptor, name, &r);

	if (!log)
		return r;
	r = undo_each(log, first) ?: undo_each(log, second);
	return r == 0 && unlink(run_path(name).text) < 0 ? -errno : r;
}

struct short_text pins_log_name(pid_t placer)
{
	return format_text(PINS_PREFIX "%d", placer);
}
