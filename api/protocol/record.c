#include "api/protocol/record.h"

#include <errno.h>
#include <inttypes.h>

#define RECORD_MAX_SIZE MIB

/* An id is unique only within its engine, and may be any text; with the bundle it is hashed. */
static struct short_text name_prefix(const char *id, const char *bundle)
{
	return format_text("%016" PRIx64 "-", hash_text(hash_text(HASH_START, id), bundle));
}

struct path record_path(const char *file_name)
{
	return run_path(format_path(RECORDS_NAME "/%s", file_name).text);
}

Pageqos__Setting **list_settings(const struct settings *settings, struct arena *arena,
				 size_t *count)
{
	Pageqos__Record holder = {};

	for (int key = 0; key < N_SETTINGS; key++) {
		if (!settings->text[key] || !ADD_MESSAGE(arena, &holder, settings, setting))
			continue;
		holder.settings[holder.n_settings - 1]->key = (char *)setting_name(key);
		holder.settings[holder.n_settings - 1]->value = settings->text[key];
	}
	*count = holder.n_settings;
	return holder.settings;
}

int record_get_settings(const Pageqos__Record *record, struct settings *settings,
			struct error *error)
{
	for (size_t i = 0; i < record->n_settings; i++) {
		int key = setting_find(record->settings[i]->key, error);
		int r = key < 0 ? 0 :
				  settings_set(settings, key, record->settings[i]->value, error);

		if (r < 0)
			return error_wrap(error, r == -EINVAL ? -EBADMSG : r, "%s",
					  setting_name(key));
	}
	return 0;
}

int record_write(const Pageqos__Record *record, const struct settings *settings,
		 struct error *error)
{
	const struct short_text name = format_text(
		"%s%" PRIu64, name_prefix(record->id, record->bundle).text, record->cgroup_id);
	_cleanup_arena_ struct arena arena = {};
	Pageqos__Record stored = *record;
	int r;

	stored.version = RECORD_VERSION;
	stored.settings = list_settings(settings, &arena, &stored.n_settings);
	r = arena.out_of_memory ? -ENOMEM : make_run_dirs();
	r = r ?: message_save(&stored.base, record_path(name.text).text);
	return r < 0 ? error_errno(error, r, "Cannot write %s", record_path(name.text).text) : 0;
}

int record_read(const char *file_name, Pageqos__Record **record, struct settings *settings,
		struct error *error)
{
	_cleanup_message_ Pageqos__Record *found = NULL;
	int r;

	found = message_load(&pageqos__record__descriptor, record_path(file_name).text,
			     RECORD_MAX_SIZE, &r);
	if (!found && r != -EBADMSG)
		return error_errno(error, r, "Cannot read it");
	if (found && found->version > RECORD_VERSION)
		return error_set(error, -EPROTONOSUPPORT,
				 "It has version %u, and this release reads up to %u",
				 found->version, RECORD_VERSION);
	if (!found || !found->version || !found->id[0] || !found->cgroup_id || !found->bundle[0])
		return error_set(error, -EBADMSG, "The file is damaged");

	r = record_get_settings(found, settings, error);
	if (r == 0)
		*record = TAKE_PTR(found);
	return r;
}

int record_remove(const char *id, const char *bundle, struct error *error)
{
	const struct short_text prefix = name_prefix(id, bundle);
	const struct path path = run_path(RECORDS_NAME);
	_cleanup_closedir_ DIR *dir = opendir(path.text);

	if (!dir)
		return errno == ENOENT ? 0 :
					 error_errno(error, -errno, "Cannot read %s", path.text);
	for (const struct dirent *entry; (entry = readdir(dir));)
		if (after_prefix(entry->d_name, prefix.text) &&
		    unlinkat(dirfd(dir), entry->d_name, 0) < 0 && errno != ENOENT)
			return error_errno(error, -errno, "Cannot remove %s",
					   record_path(entry->d_name).text);
	return 0;
}

Pageqos__Record *record_copy(const Pageqos__Record *record)
{
	_cleanup_free_ uint8_t *packed = malloc(pageqos__record__get_packed_size(record) + 1);

	return packed ? pageqos__record__unpack(NULL, pageqos__record__pack(record, packed),
						packed) :
			NULL;
}
