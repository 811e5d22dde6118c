#include "daemon/intake/records.h"

#include <sys/stat.h>

#include "daemon/os/log.h"

/* File times are coarse: a change this recent could be followed by one with the same time. */
#define SETTLED_SEC 2

/* A hook that was held up can register a container that the NRI plugin has registered. */
static bool is_duplicate(const struct registry *registry, const Pageqos__Record *record)
{
	const struct container *known = id_map_get(&registry->containers, record->cgroup_id);

	return known && !container_is_unit(known) && streq(known->record->id, record->id);
}

/* Returns false if the file deserves another try. */
static bool adopt(struct registry *registry, const char *file_name)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	_cleanup_message_ Pageqos__Record *record = NULL;
	struct error error;
	int r = record_read(file_name, &record, &settings, &error);

	if (r == 0)
		r = is_duplicate(registry, record) ?
			    -ESTALE :
			    registry_add(registry, record, file_name, &settings, &error);
	/* Engines do not always run the poststop hook, and the NRI plugin has none. */
	if (r == -ESTALE && !registry->dry_run)
		unlink(record_path(file_name).text);
	if (r < 0 && r != -ESTALE && r != -ENOENT)
		log_error("Cannot adopt the container of record %s: %s", printable(file_name).text,
			  error.text);
	/* Only another record, or the end of a container, can mend these. */
	return r == 0 || r == -ESTALE || r == -EEXIST || r == -EBADMSG || r == -EFBIG ||
	       r == -EPROTONOSUPPORT;
}

static struct container *find_by_file(const struct registry *registry, const char *file_name)
{
	const char *dash = strrchr(file_name, '-');
	struct container *found =
		id_map_get(&registry->containers, dash ? strtoull(dash + 1, NULL, 10) : 0);

	return found && found->file_name && streq(found->file_name, file_name) ? found : NULL;
}

static bool drop_unlisted(struct registry *registry, DIR *dir)
{
	struct id_map listed = {};
	int r = 0;

	for (const struct dirent *entry; r == 0 && dir && (entry = readdir(dir));) {
		struct container *container = find_by_file(registry, entry->d_name);

		r = container ? id_map_put(&listed, container->id, container) : 0;
	}
	for (size_t i = registry->containers.count; r == 0 && i-- > 0;) {
		struct container *container = registry->containers.values[i];

		if (!container_is_unit(container) && !id_map_get(&listed, container->id))
			registry_remove(registry, container, "has stopped");
	}
	id_map_free(&listed, NULL);
	return r == 0;
}

void records_scan(struct records *records)
{
	const struct path path = run_path(RECORDS_NAME);
	struct registry *registry = records->registry;
	_cleanup_closedir_ DIR *dir = NULL;
	time_t start_sec = time(NULL);
	struct stat status = {};
	bool complete;

	/* After a departure, a record that overlapped it may be taken, or its own be left over. */
	if (stat(path.text, &status) == 0 && records->n_departures == registry->n_departures &&
	    memcmp(&status.st_mtim, &records->scanned, sizeof(struct timespec)) == 0)
		return;
	dir = opendir(path.text);
	if (!dir && errno != ENOENT) {
		log_errno(-errno, "Cannot read %s", path.text);
		return;
	}

	complete = drop_unlisted(registry, dir);
	records->n_departures = registry->n_departures;
	if (dir)
		rewinddir(dir);
	for (const struct dirent *entry; dir && (entry = readdir(dir));)
		if (entry->d_name[0] != '.' && !find_by_file(registry, entry->d_name))
			complete &= adopt(registry, entry->d_name);

	complete &= labs(start_sec - status.st_mtim.tv_sec) >= SETTLED_SEC;
	records->scanned = complete ? status.st_mtim : (struct timespec){};
}

int records_keep(struct records *records, const Pageqos__Record *record, struct error *error)
{
	_cleanup_message_ Pageqos__Record *copy = record_copy(record);

	if (id_map_get(&records->pending, record->cgroup_id))
		return 0;
	if (!copy || id_map_put(&records->pending, record->cgroup_id, copy) < 0)
		return error_errno(error, -ENOMEM, "Cannot hold the record");
	copy = NULL;
	return 0;
}

/* Returns whether it has to wait. */
static bool write_pending(const Pageqos__Record *record)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	struct error error;
	int r;

	if (cgroup_id_at(record->cgroup) != record->cgroup_id ||
	    record_get_settings(record, &settings, &error) < 0)
		return false;
	r = record_write(record, &settings, &error);
	if (r < 0)
		log_errno(r, "Cannot write to %s, so new containers wait to be managed",
			  run_path(RECORDS_NAME).text);
	return r < 0;
}

void records_write_pending(struct records *records)
{
	for (size_t i = records->pending.count; i-- > 0;)
		if (!write_pending(records->pending.values[i]))
			protobuf_c_message_free_unpacked(
				id_map_remove(&records->pending, records->pending.ids[i]), NULL);
}

static void give_up(void *record)
{
	log_error("%s stays unmanaged until it is restarted: its record cannot be written",
		  printable(((Pageqos__Record *)record)->name).text);
	message_freep(&record);
}

void records_free(struct records *records)
{
	records_write_pending(records);
	id_map_free(&records->pending, give_up);
}
