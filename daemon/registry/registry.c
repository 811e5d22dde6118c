#include "daemon/registry/registry.h"

#include "daemon/os/log.h"
#include "daemon/registry/unit_pattern.h"

#define PROCS_MAX_SIZE MIB

static void container_free(struct container *container)
{
	cgroup_unref(container->cgroup);
	settings_free(&container->own_settings);
	settings_free(&container->settings);
	message_freep(&container->record);
	free(container->file_name);
	free(container);
}
DEFINE_CLEANUP(struct container *, container_free)

static bool is_within(const struct cgroup *cgroup, const struct cgroup *ancestor)
{
	while (cgroup && cgroup != ancestor)
		cgroup = cgroup->parent;
	return cgroup;
}

/* Counters include descendants, so a cgroup inside another's would be counted and limited twice. */
static int make_room(struct registry *registry, const struct container *new, struct error *error)
{
	for (size_t i = registry->containers.count; i-- > 0;) {
		struct container *other = registry->containers.values[i];

		if (!is_within(new->cgroup, other->cgroup) &&
		    !is_within(other->cgroup, new->cgroup)) {
			if (streq(other->cgroup->path, new->cgroup->path))
				registry_remove(registry, other, "has stopped");
			continue;
		}
		if (!container_is_unit(other) || container_is_unit(new))
			return error_set(error, -EEXIST, "Its cgroup overlaps that of %s",
					 other->name.text);
		/* A pattern can match a container's scope before its hook has run. */
		log_info("The unit %s makes way for the container %s", other->name.text,
			 new->name.text);
		registry_remove(registry, other, "is no longer managed");
	}
	return 0;
}

/* Finds the settings in force, from its own and from the configuration. */
static void resolve(const struct config *config, struct container *container)
{
	const struct pod pod = pod_of(container->record->pod_namespace, container->record->cgroup);
	struct settings *settings = &container->settings;
	struct bounds bounds;
	struct error error;

	settings_free(settings);
	if (settings_copy(&container->own_settings, settings, &error) < 0)
		log_error("Some settings of %s are not in force: %s", container->name.text,
			  error.text);
	bounds = pod_apply_rules(&config->pod_rules, pod, config->bounds, settings);
	container->weight = MIN(settings->weight, bounds.max_weight);
	container->cache_min_bytes = MIN(settings->cache_min_bytes, bounds.max_cache_min_bytes);
}

static void announce(struct registry *registry, struct container *container)
{
	resolve(registry->config, container);
	registry->n_events++;
	registry->on_change(container, registry->userdata);
}

int registry_add(struct registry *registry, const Pageqos__Record *record, const char *file_name,
		 const struct settings *settings, struct error *error)
{
	_cleanup_(container_freep) struct container *container = calloc(1, sizeof(*container));
	int r;

	if (!container || !(container->record = record_copy(record)) ||
	    (file_name && !(container->file_name = strdup(file_name))))
		return error_errno(error, -ENOMEM, "Cannot hold it");
	container->id = record->cgroup_id;
	container->own_settings = SETTINGS_DEFAULT;
	container->name = record->pod[0] ?
				  printable(format_path("%s/%s", record->pod, record->name).text) :
				  printable(record->name);
	r = cgroup_open(record->cgroup, record->cgroup_id, &container->cgroup);
	if (r < 0)
		return error_errno(error, r == -ENOENT ? -ESTALE : r, "Cannot open its cgroup");
	r = settings_copy(settings, &container->own_settings, error) ?:
		    make_room(registry, container, error);
	if (r != 0)
		return r;

	r = registry->dry_run ? 0 : cgroup_enable_controllers(container->cgroup);
	if (r == -ENOENT && !cgroup_is_gone(container->cgroup))
		r = -EOPNOTSUPP;
	if (r < 0)
		return error_errno(error, r, "Cannot enable the memory and io controllers for it");
	if (id_map_put(&registry->containers, container->id, container) < 0)
		return error_errno(error, -ENOMEM, "Cannot hold it");
	announce(registry, container);
	log_info("Managing %s with weight %u", container->name.text, container->weight);
	container = NULL;
	return 0;
}

void registry_remove(struct registry *registry, struct container *container, const char *reason)
{
	if (reason)
		log_info("%s %s", container->name.text, reason);
	registry->n_events++;
	registry->n_departures++;
	registry->on_departure(container->id, registry->userdata);
	container_free(id_map_remove(&registry->containers, container->id));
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

int registry_find(const struct registry *registry, const char *name, struct container **found,
		  struct error *error)
{
	size_t matches = 0;
	int best = 1;

	for (size_t i = 0; i < registry->containers.count; i++) {
		int rank = match_rank(registry->containers.values[i], name);

		if (rank < best)
			continue;
		matches = rank > best ? 1 : matches + 1;
		best = rank;
		*found = registry->containers.values[i];
	}

	if (matches == 0)
		return error_set(
			error, -ENOENT,
			"No managed container is called \"%s\"; `pageqos status` lists them",
			printable(name).text);
	if (matches > 1)
		return error_set(error, -EINVAL, "\"%s\" fits %zu containers; give more of the id",
				 printable(name).text, matches);
	return 0;
}

int registry_set(struct registry *registry, struct container *container, struct settings *settings,
		 struct error *error)
{
	if (container->file_name && !registry->dry_run) {
		int r = record_write(container->record, settings, error);

		if (r < 0)
			return r;
	}

	settings_free(&container->own_settings);
	container->own_settings = TAKE(*settings, SETTINGS_DEFAULT);
	log_info("Changed the settings of %s", container->name.text);
	announce(registry, container);
	return 0;
}

pid_t registry_find_process(const struct container *container)
{
	_cleanup_free_ char *pids = NULL;

	if (container_is_unit(container) &&
	    file_read(container->cgroup->dir_fd, "cgroup.procs", PROCS_MAX_SIZE, &pids, NULL) == 0)
		container->record->pid = (int32_t)strtol(pids, NULL, 10);
	return MAX(container->record->pid, 0);
}

void registry_reconfigure(struct registry *registry)
{
	for (size_t i = 0; i < registry->containers.count; i++)
		announce(registry, registry->containers.values[i]);
}

void registry_free(struct registry *registry)
{
	for (size_t i = registry->containers.count; i-- > 0;)
		registry_remove(registry, registry->containers.values[i], NULL);
	id_map_free(&registry->containers, NULL);
}
