#include "daemon/narrowing.h"

#include <errno.h>

#include "api/message.h"
#include "api/paths.h"

#define LOG_VERSION 1
#define LOG_MAX_SIZE (64 * MIB)

void narrowing_log_add(struct narrowing_log *log, Pageqos__Narrowing subject,
		       const struct narrowing *narrowing)
{
	Pageqos__Narrowing *entry = APPEND(log->entries, log->n_entries);

	if (entry) {
		*entry = subject;
		entry->original = idset_format(&narrowing->original);
		entry->written = idset_format(&narrowing->written);
		entry->writing = idset_format(&narrowing->writing);
	}
	log->out_of_memory |= !entry || !entry->original || !entry->written || !entry->writing;
}

static int store(const struct narrowing_log *log, const char *path)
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

int narrowing_log_save(struct narrowing_log *log, const char *name)
{
	int r = store(log, run_path(name).text);

	for (size_t i = 0; i < log->n_entries; i++) {
		free(log->entries[i].original);
		free(log->entries[i].written);
		free(log->entries[i].writing);
	}
	free(log->entries);
	*log = (struct narrowing_log){};
	return r;
}

static int undo_each(const Pageqos__NarrowingLog *log, narrowing_undo *undo)
{
	int r = 0;

	for (size_t i = 0; undo && i < log->n_narrowings; i++) {
		const Pageqos__Narrowing *entry = log->narrowings[i];
		struct narrowing narrowing;

		if (idset_parse(entry->original, &narrowing.original) == 0 &&
		    idset_parse(entry->written, &narrowing.written) == 0 &&
		    idset_parse(entry->writing, &narrowing.writing) == 0)
			r = undo(entry, &narrowing) ?: r;
	}
	return r;
}

int narrowing_log_replay(const char *name, narrowing_undo *first, narrowing_undo *second)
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
