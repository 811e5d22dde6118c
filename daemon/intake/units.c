#include "daemon/intake/units.h"

#include <glob.h>

#include "daemon/os/keyed.h"
#include "daemon/os/log.h"
#include "daemon/registry/unit_pattern.h"

/* One cgroup can come as another goes, which leaves the kernel's counts as they were. */
#define REST_SWEEPS 5

/* A start and `pageqos add` wait this long for systemd, well within a client's own time. */
#define SYSTEMD_WAIT_USEC (3 * USEC_PER_SEC)

static int add_unit(struct registry *registry, const char *path, uint64_t id,
		    const struct settings *settings, struct error *error)
{
	Pageqos__Record record = PAGEQOS__RECORD__INIT;

	/* Its name is the directory's, which is the unit's. Its id is the path. */
	record.id = record.cgroup = (char *)path;
	record.name = basename(record.cgroup);
	record.cgroup_id = id;
	return registry_add(registry, &record, NULL, settings, error);
}

/* Whoever has a delegated subtree can name its cgroups as they like, so names count only here. */
static bool is_under_slices(const char *path)
{
	for (const char *at = path; (at = strchr(at + 1, '/'));)
		if (!has_suffix(format_path("%.*s", (int)(at - path), path).text, ".slice"))
			return false;
	return true;
}

/* The settings of an added unit, or else of the first section that matches; or NULL. */
static const struct settings *find_settings(const struct units *units, const char *path)
{
	const struct unit_rule *rule = added_find(&units->added, path);
	const struct config *config = units->registry->config;

	for (size_t i = 0; !rule && i < config->n_units; i++)
		if (unit_matches(config->units[i].pattern, path) &&
		    (pattern_is_path(config->units[i].pattern) || is_under_slices(path)))
			rule = &config->units[i];
	return rule ? &rule->settings : NULL;
}

/* Patterns overlap by their nature, which is no error. */
static void manage(const char *path, uint64_t id, void *userdata)
{
	struct units *units = userdata;
	const struct settings *settings;
	struct error error;
	int r;

	if (!id || id_map_get(&units->registry->containers, id) ||
	    !(settings = find_settings(units, path)))
		return;
	r = add_unit(units->registry, path, id, settings, &error);
	if (r < 0 && r != -EEXIST && r != -ESTALE)
		log_error("Cannot manage %s: %s", printable(path).text, error.text);
}

/* Visits the cgroups that the pattern fits. A name is a unit's, or a cgroup's at the top. */
static void search(struct units *units, const char *pattern,
		   void (*visit)(const char *path, uint64_t id, void *userdata), void *userdata)
{
	const struct path where = pattern_from_root(pattern_is_path(pattern) ? pattern : "*");
	size_t mount_length = strlen(cgroup_path("").text);
	glob_t found = {};

	glob(cgroup_path(where.text).text, GLOB_NOESCAPE | GLOB_ONLYDIR, NULL, &found);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		const char *path = found.gl_pathv[i] + mount_length;
		uint64_t id = unit_matches(pattern, path) ? cgroup_id_at(path) : 0;

		if (id && !streq(path, "/"))
			visit(path, id, userdata);
	}
	globfree(&found);
	for (size_t i = 0; i < units->named.count && !pattern_is_path(pattern); i++)
		if (unit_matches(pattern, units->named.values[i]))
			visit(units->named.values[i], units->named.ids[i], userdata);
}

/* Of two cgroups that nest, the one with the earlier rule is managed. */
static void apply_rules(struct units *units)
{
	const struct config *config = units->registry->config;
	struct unit_rule *added = units->added.rules;

	for (size_t i = 0; i < units->added.n_rules; i++)
		manage(added[i].pattern, cgroup_id_at(added[i].pattern), units);
	for (size_t i = 0; i < config->n_units; i++)
		search(units, config->units[i].pattern, manage, units);
}

static void forget_stopped(struct units *units)
{
	for (size_t i = units->named.count; i-- > 0;)
		if (cgroup_id_at(units->named.values[i]) != units->named.ids[i])
			free(id_map_remove(&units->named, units->named.ids[i]));
}

/* For a name of NULL, whether any rule is for names. */
static bool wants_unit(const char *name, void *userdata)
{
	const struct units *units = userdata;
	const struct config *config = units->registry->config;

	for (size_t i = 0; i < config->n_units; i++)
		if (!pattern_is_path(config->units[i].pattern) &&
		    (!name || unit_matches(config->units[i].pattern, name)))
			return true;
	return name && units->sought && unit_matches(units->sought, name);
}

static void on_cgroup(const char *path, bool is_last, void *userdata)
{
	struct units *units = userdata;
	uint64_t id = path[0] && strchr(path + 1, '/') ? cgroup_id_at(path) : 0;
	char *copy = id && !id_map_get(&units->named, id) ? strdup(path) : NULL;

	if (copy && id_map_put(&units->named, id, copy) < 0)
		free(copy);
	if (copy)
		units->rest_sweeps = 0;
	if (is_last && units->rest_sweeps == 0 && !units->sought) {
		apply_rules(units);
		units->rest_sweeps = REST_SWEEPS;
	}
}

static void ask_systemd(struct units *units, uint64_t wait_usec)
{
	if (wants_unit(NULL, units))
		systemd_list(&units->systemd, wait_usec);
	else
		systemd_close(&units->systemd);
}

static bool is_due(struct units *units)
{
	_cleanup_free_ char *text = NULL;
	static int fd = -1;
	uint64_t counts = 0;

	if (file_reread(&fd, cgroup_path("/cgroup.stat").text, MIB, &text) == 0)
		counts = keyed_value(text, "nr_descendants") << 32 |
			 keyed_value(text, "nr_dying_descendants");
	if (TAKE(units->cgroup_counts, counts) == counts && units->rest_sweeps-- > 0)
		return false;
	units->rest_sweeps = REST_SWEEPS;
	return true;
}

void units_sweep(struct units *units)
{
	const struct registry *registry = units->registry;

	if (units->systemd.error < 0)
		log_errno(units->systemd.error, "Cannot ask systemd for the units of pageqos.conf");
	if (!systemd_is_heard(&units->systemd))
		ask_systemd(units, 0);
	if (units->added.n_rules + registry->config->n_units > 0 && is_due(units)) {
		forget_stopped(units);
		apply_rules(units);
	}
	/* systemd takes back the controllers that none of a slice's units has asked it for. */
	for (size_t i = 0; i < registry->containers.count && !registry->dry_run; i++) {
		const struct container *unit = registry->containers.values[i];

		if (container_is_unit(unit) && !cgroup_has_counters(unit->cgroup))
			cgroup_enable_controllers(unit->cgroup);
	}
}

void units_start(struct units *units, struct registry *registry, sd_event *event)
{
	units->registry = registry;
	units->systemd = (struct systemd){
		.event = event, .wants = wants_unit, .on_cgroup = on_cgroup, .userdata = units
	};
	units->added.dry_run = registry->dry_run;
	added_load(&units->added);
	ask_systemd(units, SYSTEMD_WAIT_USEC);
	units_sweep(units);
}

struct choice {
	unsigned int count;
	struct path path;
	uint64_t id;
};

static void choose(const char *path, uint64_t id, void *userdata)
{
	struct choice *choice = userdata;

	*choice = (struct choice){ choice->count + 1, format_path("%s", path), id };
}

static int find_one(struct units *units, const char *name, struct choice *choice,
		    struct error *error)
{
	int r = 0;

	if (!pattern_is_path(name)) {
		units->sought = name;
		systemd_list(&units->systemd, SYSTEMD_WAIT_USEC);
		units->sought = NULL;
		r = units->systemd.n_calls > 0 ? -ETIMEDOUT : units->systemd.error;
		if (!wants_unit(NULL, units))
			systemd_close(&units->systemd);
		forget_stopped(units);
	}
	search(units, name, choose, choice);
	if (r == -ETIMEDOUT || (r < 0 && choice->count == 0))
		return error_errno(error, r,
				   "Cannot ask systemd for \"%s\"; give its cgroup's path",
				   printable(name).text);
	if (choice->count == 0)
		return error_set(error, -ENOENT,
				 "No running unit or cgroup is called \"%s\"; `systemd-cgls` lists "
				 "them, and pageqos.conf takes those that start later",
				 printable(name).text);
	if (choice->count > 1)
		return error_set(
			error, -EINVAL,
			"\"%s\" fits %u cgroups; give one, or put the pattern in pageqos.conf",
			printable(name).text, choice->count);
	return 0;
}

int units_add(struct units *units, const char *name, struct settings *settings,
	      struct container **container, struct error *error)
{
	struct registry *registry = units->registry;
	struct choice choice = {};
	int r = find_one(units, name, &choice, error);

	if (r < 0)
		return r;
	*container = id_map_get(&registry->containers, choice.id);
	if (*container && container_is_unit(*container))
		return added_put(&units->added, choice.path.text, settings, error) ?:
			       registry_set(registry, *container, settings, error);

	r = add_unit(registry, choice.path.text, choice.id, settings, error);
	if (r < 0)
		return error_wrap(error, r, "Cannot add %s", printable(name).text);
	*container = id_map_get(&registry->containers, choice.id);
	r = added_put(&units->added, choice.path.text, settings, error);
	if (r < 0)
		registry_remove(registry, TAKE_PTR(*container), "is no longer managed");
	return r;
}

static struct container *find_unit(const struct registry *registry, const char *pattern,
				   bool (*matches)(const char *pattern, const char *path))
{
	for (size_t i = 0; i < registry->containers.count; i++) {
		struct container *unit = registry->containers.values[i];

		if (container_is_unit(unit) && matches(pattern, unit->cgroup->path))
			return unit;
	}
	return NULL;
}

int units_remove(struct units *units, const char *name, struct error *error)
{
	struct unit_rule *rules = units->added.rules, *rule = NULL;
	struct container *unit;
	int r;

	for (size_t i = 0; i < units->added.n_rules; i++)
		if (unit_matches(name, rules[i].pattern) && TAKE(rule, &rules[i]))
			return error_set(error, -EINVAL, "\"%s\" fits several units; give one",
					 printable(name).text);
	if (!rule && find_unit(units->registry, name, unit_matches))
		return error_set(error, -EINVAL,
				 "%s is managed by an entry in %s; edit that, and run "
				 "`systemctl reload pageqosd`",
				 printable(name).text, printable(config_path()).text);
	if (!rule)
		return error_set(error, -ENOENT, "No unit called \"%s\" has been added",
				 printable(name).text);

	unit = find_unit(units->registry, rule->pattern, streq);
	r = added_remove(&units->added, rule, error);
	if (r == 0 && unit)
		registry_remove(units->registry, unit, "is no longer managed");
	units->rest_sweeps = 0;
	return r;
}

static void follow_rules(struct units *units, struct container *unit)
{
	const struct settings *wanted = find_settings(units, unit->cgroup->path);
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	bool is_same = true;
	struct error error;

	if (!wanted) {
		registry_remove(units->registry, unit, "is no longer managed");
		return;
	}
	for (int key = 0; key < N_SETTINGS; key++)
		is_same &= streq(setting_text(wanted, key), setting_text(&unit->settings, key));
	if (!is_same && (settings_copy(wanted, &settings, &error) < 0 ||
			 registry_set(units->registry, unit, &settings, &error) < 0))
		log_error("Cannot change %s: %s", unit->name.text, error.text);
}

void units_reconfigure(struct units *units)
{
	for (size_t i = units->registry->containers.count; i-- > 0;)
		if (container_is_unit(units->registry->containers.values[i]))
			follow_rules(units, units->registry->containers.values[i]);
	units->rest_sweeps = 0;
	ask_systemd(units, 0);
}

void units_free(struct units *units)
{
	systemd_close(&units->systemd);
	id_map_free(&units->named, free);
	unit_rules_free(units->added.rules, units->added.n_rules);
}
