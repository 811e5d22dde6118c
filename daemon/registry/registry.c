#include "daemon/registry/registry.h"

#include <errno.h>
#include <sys/stat.h>

#include "api/base/text.h"
#include "daemon/intake/unit_search.h"
#include "daemon/os/log.h"

/* File times are coarse: a change this recent could be followed by one with the same time. */
#define SETTLED_SEC 2

static void container_free(struct container *container)
{
	prober_stop(&container->prober);
	placing_free(&container->placing);
	home_leave(&container->home);
	free(container->node_uses);
	counters_free(&container->counters);
	storage_free(&container->storage);
	cgroup_unref(container->cgroup);
	settings_free(&container->settings);
	record_freep(&container->record);
	free(container->file_name);
	free(container);
}
DEFINE_CLEANUP(struct container *, container_free)

/* The index of the first container whose cgroup id is not below id. */
static size_t position(const struct registry *registry, uint64_t id)
{
	size_t low = 0, high = registry->n_containers;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (registry->containers[middle]->cgroup->id < id)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static bool is_within(const struct cgroup *cgroup, const struct cgroup *ancestor)
{
	while (cgroup && cgroup != ancestor)
		cgroup = cgroup->parent;
	return cgroup;
}

/* Counters include descendants, so a cgroup inside another's would be counted and limited twice. */
static struct container *find_overlap(const struct registry *registry, const struct cgroup *cgroup)
{
	for (size_t i = 0; i < registry->n_containers; i++) {
		struct container *other = registry->containers[i];

		if (is_within(cgroup, other->cgroup) || is_within(other->cgroup, cgroup))
			return other;
	}
	return NULL;
}

static int insert(struct registry *registry, struct container *container)
{
	size_t at = position(registry, container->cgroup->id);
	struct container **larger;

	larger = reallocarray(registry->containers, registry->n_containers + 1,
			      sizeof(struct container *));
	if (!larger)
		return -ENOMEM;
	memmove(&larger[at + 1], &larger[at],
		(registry->n_containers - at) * sizeof(struct container *));
	larger[at] = container;
	registry->containers = larger;
	registry->n_containers++;
	return 0;
}

struct container *registry_get(const struct registry *registry, uint64_t cgroup_id)
{
	size_t at = position(registry, cgroup_id);

	if (at < registry->n_containers && registry->containers[at]->cgroup->id == cgroup_id)
		return registry->containers[at];
	return NULL;
}

static void cap_settings(const struct registry *registry, struct container *container)
{
	container->weight = MIN(container->settings.weight, registry->config->max_weight);
	container->cache_min_bytes =
		MIN(container->settings.cache_min_bytes, registry->config->max_cache_min_bytes);
}

/*
 * Takes a container that has its record and settings. Returns -ESTALE when the cgroup is gone, and
 * -EAGAIN while a unit makes way.
 */
static int admit(struct registry *registry, struct container *container, struct error *error)
{
	struct container *other;
	int r;

	r = cgroup_open(container->record->cgroup, container->record->cgroup_id,
			&container->cgroup);
	if (r < 0)
		return error_errno(error, r == -ENOENT ? -ESTALE : r, "Cannot open its cgroup");
	other = find_overlap(registry, container->cgroup);
	/* A pattern can match a container's scope before its hook has run. */
	if (other && container_is_unit(other) &&
	    (!container_is_unit(container) || !other->listed)) {
		if (TAKE(other->listed, false))
			log_info("The unit %s makes way for the container %s",
				 printable(other->record->name).text,
				 printable(container->record->name).text);
		return error_set(error, -EAGAIN, "%s is being removed; try again in a second",
				 printable(other->record->name).text);
	}
	if (other)
		return error_set(error, -EEXIST, "Its cgroup overlaps that of %s",
				 printable(other->record->name).text);
	r = registry->dry_run ? 0 : cgroup_enable_controllers(container->cgroup);
	if (r == -ENOENT && !cgroup_is_gone(container->cgroup))
		r = -EOPNOTSUPP;
	if (r < 0)
		return error_errno(error, r, "Cannot enable the memory and io controllers for it");

	cap_settings(registry, container);
	container->home.setting = HOME_NONE;
	container->listed = true;
	if (insert(registry, container) < 0)
		return error_errno(error, -ENOMEM, "Cannot hold it");
	log_info("Managing %s with weight %u", printable(container->record->name).text,
		 container->weight);
	return 0;
}

static int adopt(struct registry *registry, const char *file_name, struct error *error)
{
	_cleanup_(container_freep) struct container *container = calloc(1, sizeof(*container));
	int r;

	if (container)
		container->file_name = strdup(file_name);
	if (!container || !container->file_name)
		return error_errno(error, -ENOMEM, "Cannot hold it");
	container->settings = SETTINGS_DEFAULT;
	r = record_read(file_name, &container->record, &container->settings, error);
	if (r == 0)
		r = admit(registry, container, error);
	if (r == 0)
		container = NULL;
	return r;
}

/* Its name is the directory's, which is the unit's. Its id is the path, which no other has. */
static Pageqos__Record *new_unit_record(const char *path, uint64_t cgroup_id)
{
	Pageqos__Record record = PAGEQOS__RECORD__INIT;

	record.id = record.cgroup = (char *)path;
	record.name = basename(record.cgroup);
	record.cgroup_id = cgroup_id;
	return record_copy(&record);
}

int registry_add_unit(struct registry *registry, const char *path, uint64_t cgroup_id,
		      const struct settings *settings, struct error *error)
{
	_cleanup_(container_freep) struct container *container = calloc(1, sizeof(*container));
	int r;

	if (container)
		container->record = new_unit_record(path, cgroup_id);
	if (!container || !container->record)
		return error_errno(error, -ENOMEM, "Cannot hold it");
	r = settings_copy(settings, &container->settings, error);
	if (r == 0)
		r = admit(registry, container, error);
	if (r == 0)
		container = NULL;
	return r;
}

static void remove_record(const struct registry *registry, const char *file_name)
{
	if (!registry->dry_run)
		unlink(record_path(file_name).text);
}

static struct container *find_by_file(const struct registry *registry, const char *file_name)
{
	const char *dash = strrchr(file_name, '-');
	struct container *found = registry_get(registry, dash ? strtoull(dash + 1, NULL, 10) : 0);

	return found && found->file_name && streq(found->file_name, file_name) ? found : NULL;
}

/* Returns false if the file deserves another try. */
static bool visit(struct registry *registry, const char *file_name)
{
	struct container *known = find_by_file(registry, file_name);
	struct error error;
	int r;

	if (known) {
		known->listed = true;
		return true;
	}

	r = adopt(registry, file_name, &error);
	if (r == -ESTALE)
		remove_record(registry, file_name);
	else if (r < 0 && r != -ENOENT && r != -EAGAIN)
		log_error("Cannot adopt the container of record %s: %s", printable(file_name).text,
			  error.text);
	/* Only another record, or the end of a container, can mend these. */
	return r == 0 || r == -ESTALE || r == -EEXIST || r == -EBADMSG || r == -EFBIG ||
	       r == -EPROTONOSUPPORT;
}

void registry_scan(struct registry *registry)
{
	const struct path path = run_path(RECORDS_NAME);
	_cleanup_closedir_ DIR *dir = NULL;
	time_t start_sec = time(NULL);
	struct stat status = {};
	bool complete = true;

	if (stat(path.text, &status) == 0 &&
	    memcmp(&status.st_mtim, &registry->scanned, sizeof(struct timespec)) == 0)
		return;
	dir = opendir(path.text);
	if (!dir && errno != ENOENT) {
		log_errno(-errno, "Cannot read %s", path.text);
		return;
	}

	for (size_t i = 0; i < registry->n_containers; i++)
		registry->containers[i]->listed &= container_is_unit(registry->containers[i]);
	for (const struct dirent *entry; dir && (entry = readdir(dir));)
		if (entry->d_name[0] != '.')
			complete &= visit(registry, entry->d_name);

	complete &= labs(start_sec - status.st_mtim.tv_sec) >= SETTLED_SEC;
	registry->scanned = complete ? status.st_mtim : (struct timespec){};
}

void registry_refresh(struct registry *registry)
{
	bool made_way = false;
	size_t kept = 0;

	registry_scan(registry);
	for (size_t i = 0; i < registry->n_containers; i++) {
		struct container *container = registry->containers[i];

		if (container->listed && cgroup_refresh(container->cgroup) != -ENOENT) {
			registry->containers[kept++] = container;
			continue;
		}
		/* Engines do not always run the poststop hook. */
		if (container->listed && container->file_name)
			remove_record(registry, container->file_name);
		log_info("%s %s", printable(container->record->name).text,
			 container->listed || !container_is_unit(container) ?
				 "has stopped" :
				 "is no longer managed");
		made_way |= container_is_unit(container);
		container_free(container);
	}
	/* A record may have waited for one of them. */
	if (TAKE(registry->n_containers, kept) != kept)
		registry->scanned = (struct timespec){};
	/* Before a pattern can match that cgroup again. */
	if (made_way)
		registry_scan(registry);
}

/* Higher is better, and 0 is no match. */
static int match_rank(const struct container *container, const char *name)
{
	const Pageqos__Record *record = container->record;

	if (streq(record->id, name))
		return 3;
	if (streq(record->name, name))
		return 2;
	return name[0] && (container_is_unit(container) ? unit_matches(name, record->cgroup) :
							  !!after_prefix(record->id, name));
}

ssize_t registry_find(const struct registry *registry, const char *name, struct error *error)
{
	size_t found = 0, matches = 0;
	int best = 1;

	for (size_t i = 0; i < registry->n_containers; i++) {
		int rank = match_rank(registry->containers[i], name);

		if (rank < best || !registry->containers[i]->listed)
			continue;
		matches = rank > best ? 1 : matches + 1;
		best = rank;
		found = i;
	}

	if (matches == 0)
		return error_set(
			error, -ENOENT,
			"No managed container is called \"%s\"; `pageqos status` lists them",
			printable(name).text);
	if (matches > 1)
		return error_set(error, -EINVAL, "\"%s\" fits %zu containers; give more of the id",
				 printable(name).text, matches);
	return (ssize_t)found;
}

int registry_set(struct registry *registry, struct container *container, struct settings *settings,
		 struct error *error)
{
	if (container->file_name && !registry->dry_run) {
		int r = record_write(container->record, settings, error);

		if (r < 0)
			return r;
	}

	settings_free(&container->settings);
	container->settings = TAKE(*settings, SETTINGS_DEFAULT);
	cap_settings(registry, container);
	log_info("Changed the settings of %s", printable(container->record->name).text);
	return 0;
}

void registry_reconfigure(struct registry *registry, const struct config *old)
{
	for (size_t i = 0; i < registry->n_containers; i++) {
		cap_settings(registry, registry->containers[i]);
		if (old->host_network != registry->config->host_network)
			prober_stop(&registry->containers[i]->prober);
	}
}

void registry_free(struct registry *registry)
{
	for (size_t i = 0; i < registry->n_containers; i++)
		container_free(registry->containers[i]);
	free(registry->containers);
	*registry = (struct registry){};
}
