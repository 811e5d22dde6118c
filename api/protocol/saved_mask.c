#include "api/protocol/saved_mask.h"

#include <errno.h>

#include "api/protocol/message.h"
#include "api/protocol/paths.h"

#define LOG_VERSION 1
#define LOG_MAX_SIZE (64 * MIB)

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
	_cleanup_arena_ struct arena arena = log->arena;
	Pageqos__NarrowingLog message = TAKE(*log, (struct mask_log){}).message;

	message.base.descriptor = &pageqos__narrowing_log__descriptor;
	message.version = LOG_VERSION;
	return message_save_log(&message.base, message.n_narrowings, &arena, run_path(name).text);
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
	_cleanup_message_ Pageqos__NarrowingLog *log = message_load(
		&pageqos__narrowing_log__descriptor, run_path(name).text, LOG_MAX_SIZE, &r);

	if (!log)
		return r == -ENOENT ? 0 : r;
	r = log->version == LOG_VERSION ? undo_each(log, first) ?: undo_each(log, second) :
					  -EBADMSG;
	return r == 0 && unlink(run_path(name).text) < 0 ? -errno : r;
}

struct short_text pins_log_name(pid_t placer)
{
	struct short_text name;

	snprintf(name.text, sizeof(name.text), PINS_PREFIX "%d", placer);
	return name;
}
