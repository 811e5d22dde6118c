#include "api/protocol/saved_mask.h"

#include <errno.h>

#include "api/protocol/message.h"
#include "api/protocol/paths.h"

#define LOG_VERSION 1
#define LOG_MAX_SIZE (64 * MIB)

void mask_log_add(struct mask_log *log, Pageqos__Narrowing subject, const struct saved_mask *mask)
{
	Pageqos__Narrowing *entry = APPEND(log->entries, log->n_entries);

	if (entry) {
		*entry = subject;
		entry->original = idset_format(&mask->original);
		entry->written = idset_format(&mask->written);
		entry->writing = idset_format(&mask->writing);
	}
	log->out_of_memory |= !entry || !entry->original || !entry->written || !entry->writing;
}

static int store(const struct mask_log *log, const char *path)
{
	_cleanup_free_ Pageqos__Narrowing **list = calloc(log->n_entries + 1, sizeof(void *));
	Pageqos__NarrowingLog message = PAGEQOS__NARROWING_LOG__INIT;

	if (!list || log->out_of_memory)
		return -ENOMEM;
	if (log->n_entries == 0)
		return unlink(path) < 0 && errno != ENOENT ? -errno : 0;
	message.version = LOG_VERSION;
	message.narrowings = list;
	for (; message.n_narrowings < log->n_entries; message.n_narrowings++)
		list[message.n_narrowings] = &log->entries[message.n_narrowings];
	return message_save(&message.base, path);
}

int mask_log_save(struct mask_log *log, const char *name)
{
	int r = store(log, run_path(name).text);

	for (size_t i = 0; i < log->n_entries; i++) {
		free(log->entries[i].original);
		free(log->entries[i].written);
		free(log->entries[i].writing);
	}
	free(log->entries);
	*log = (struct mask_log){};
	return r;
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
	Pageqos__NarrowingLog *log = message_load(&pageqos__narrowing_log__descriptor,
						  run_path(name).text, LOG_MAX_SIZE, &r);

	if (!log)
		return r == -ENOENT ? 0 : r;
	r = log->version == LOG_VERSION ? undo_each(log, first) ?: undo_each(log, second) :
					  -EBADMSG;
	pageqos__narrowing_log__free_unpacked(log, NULL);
	return r == 0 && unlink(run_path(name).text) < 0 ? -errno : r;
}

struct short_text pins_log_name(pid_t placer)
{
	struct short_text name;

	snprintf(name.text, sizeof(name.text), PINS_PREFIX "%d", placer);
	return name;
}
