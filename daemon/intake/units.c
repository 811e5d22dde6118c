#include "daemon/intake/units.h"

#include <errno.h>

#include "api/base/file.h"
#include "api/base/text.h"
#include "api/protocol/message.h"
#include "daemon/intake/unit_search.h"
#include "daemon/os/keyed.h"
#include "daemon/os/log.h"

#define ADDED_VERSION 1
#define ADDED_MAX_SIZE (16 * MIB)
#define PROCS_MAX_SIZE MIB

/* One cgroup can come as another goes, which leaves the kernel's counts as they were. */
#define REST_TICKS 5

static int append(struct units *units, const char *path, struct settings *settings)
{
	_cleanup_free_ char *pattern = strdup(path);
	struct unit_rule *rule = pattern ? APPEND(units->added, units->n_added) : NULL;

	if (rule)
		*rule = (struct unit_rule){ TAKE_PTR(pattern), TAKE(*settings, SETTINGS_DEFAULT) };
	return rule ? 0 : -ENOMEM;
}

void units_start(struct units *units)
{
	int r;
	Pageqos__AddedUnits *stored = message_load(&pageqos__added_units__descriptor,
						   run_path(ADDED_NAME).text, ADDED_MAX_SIZE, &r);

	if (r == -ENOENT)
		return;
	units->is_newer = stored && stored->version > ADDED_VERSION;
	if (!stored || stored->version != ADDED_VERSION)
		log_error("Cannot read %s, so the units in it are not managed: %s",
			  run_path(ADDED_NAME).text,
			  units->is_newer ? "a newer release wrote it" :
					    strerror(-(r ?: -EBADMSG)));

	for (size_t i = 0; stored && stored->version == ADDED_VERSION && i < stored->n_units; i++) {
		_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
		struct error error = { "Memory is short" };

		if (record_get_settings(stored->units[i], &settings, &error) < 0 ||
		    append(units, stored->units[i]->cgroup, &settings) < 0)
			log_error("Cannot manage %s: %s", printable(stored->units[i]->cgroup).text,
				  error.text);
	}
	if (stored)
		pageqos__added_units__free_unpacked(stored, NULL);
}

/* Stores all of the added units but one, which may be NULL. */
static int store(const struct units *units, const struct unit_rule *except, struct error *error)
{
	_cleanup_free_ Pageqos__Record **list = calloc(units->n_added + 1, sizeof(void *));
	_cleanup_free_ struct stored_unit {
		Pageqos__Record record;
		struct setting_list settings;
	} *entries = calloc(units->n_added + 1, sizeof(*entries));
	Pageqos__AddedUnits stored = PAGEQOS__ADDED_UNITS__INIT;
	int r;

	if (units->is_newer)
		return error_set(
			error, -EPROTONOSUPPORT,
			"A newer release wrote %s; upgrade, or delete it and restart pageqosd",
			run_path(ADDED_NAME).text);
	stored.version = ADDED_VERSION;
	stored.units = list;
	for (size_t i = 0; list && entries && i < units->n_added; i++) {
		pageqos__record__init(&entries[i].record);
		entries[i].record.cgroup = units->added[i].pattern;
		record_put_settings(&entries[i].record, &units->added[i].settings,
				    &entries[i].settings);
		if (&units->added[i] != except)
			list[stored.n_units++] = &entries[i].record;
	}
	r = list && entries ? message_save(&stored.base, run_path(ADDED_NAME).text) : -ENOMEM;
	return r < 0 ? error_errno(error, r, "Cannot write %s", run_path(ADDED_NAME).text) : 0;
}

static void forget(struct units *units, struct unit_rule *rule)
{
	free(rule->pattern);
	settings_free(&rule->settings);
	*rule = units->added[--units->n_added];
}

int units_remember(struct units *units, const struct registry *registry, const char *path,
		   const struct settings *settings, struct error *error)
{
	_cleanup_settings_ struct settings copy = SETTINGS_DEFAULT;
	struct unit_rule *old = NULL;
	int r = settings_copy(settings, &copy, error);

	if (r < 0)
		return r;
	if (append(units, path, &copy) < 0)
		return error_errno(error, -ENOMEM, "Cannot hold its settings");
	for (size_t i = 0; i + 1 < units->n_added; i++)
		if (streq(units->added[i].pattern, path))
			old = &units->added[i];

	r = registry->dry_run ? 0 : store(units, old, error);
	if (r < 0 || old)
		forget(units, r < 0 ? &units->added[units->n_added - 1] : old);
	return r;
}

struct choice {
	unsigned int count;
	struct path path;
	uint64_t cgroup_id;
};

static void choose(const char *path, uint64_t cgroup_id, void *userdata)
{
	struct choice *choice = userdata;

	choice->count++;
	choice->cgroup_id = cgroup_id;
	snprintf(choice->path.text, sizeof(choice->path.text), "%s", path);
}

int units_add(struct units *units, struct registry *registry, const char *name,
	      struct settings *settings, struct container **container, struct error *error)
{
	struct choice choice = {};
	bool is_new;
	int r;

	unit_search(name, choose, &choice);
	if (choice.count == 0)
		return error_set(error, -ENOENT,
				 "No running unit or cgroup is called \"%s\"; `systemd-cgls` lists "
				 "them, and pageqos.conf takes those that start later",
				 printable(name).text);
	if (choice.count > 1)
		return error_set(
			error, -EINVAL,
			"\"%s\" fits %u cgroups; give one, or put the pattern in pageqos.conf",
			printable(name).text, choice.count);

	*container = registry_get(registry, choice.cgroup_id);
	is_new = !*container || !container_is_unit(*container);
	r = is_new ? registry_add_unit(registry, choice.path.text, choice.cgroup_id, settings,
				       error) :
		     0;
	if (r < 0)
		return error_wrap(error, r, "Cannot add %s", printable(name).text);

	*container = registry_get(registry, choice.cgroup_id);
	r = units_remember(units, registry, choice.path.text, settings, error);
	if (r == 0 || is_new)
		(*container)->listed = r == 0;
	return r < 0 || is_new ? r : registry_set(registry, *container, settings, error);
}

static int explain_absence(const struct registry *registry, const char *name, struct error *error)
{
	for (size_t i = 0; i < registry->n_containers; i++) {
		const struct container *container = registry->containers[i];

		if (container->listed && container_is_unit(container) &&
		    unit_matches(name, container->cgroup->path))
			return error_set(error, -EINVAL,
					 "%s is managed by an entry in %s; edit that, and run "
					 "`systemctl reload pageqosd`",
					 printable(name).text, printable(config_path()).text);
	}
	return error_set(error, -ENOENT, "No unit called \"%s\" has been added",
			 printable(name).text);
}

int units_remove(struct units *units, struct registry *registry, const char *name,
		 struct error *error)
{
	struct unit_rule *rule = NULL;
	int r;

	for (size_t i = 0; i < units->n_added; i++)
		if (unit_matches(name, units->added[i].pattern) && TAKE(rule, &units->added[i]))
			return error_set(error, -EINVAL, "\"%s\" fits several units; give one",
					 printable(name).text);
	if (!rule)
		return explain_absence(registry, name, error);

	r = registry->dry_run ? 0 : store(units, rule, error);
	if (r < 0)
		return r;
	for (size_t i = 0; i < registry->n_containers; i++) {
		struct container *container = registry->containers[i];

		if (container_is_unit(container) && streq(container->cgroup->path, rule->pattern))
			container->listed = false;
	}
	forget(units, rule);
	units->rest_ticks = 0;
	return 0;
}

struct match {
	struct registry *registry;
	const struct unit_rule *rule;
};

/* The first rule that matches has it. Patterns overlap by their nature, which is no error. */
static void manage(const char *path, uint64_t cgroup_id, void *userdata)
{
	const struct match *match = userdata;
	struct error error;
	int r;

	if (!cgroup_id || registry_get(match->registry, cgroup_id))
		return;
	r = registry_add_unit(match->registry, path, cgroup_id, &match->rule->settings, &error);
	if (r < 0 && r != -EEXIST && r != -EAGAIN && r != -ESTALE)
		log_error("Cannot manage %s: %s", printable(path).text, error.text);
}

static bool is_due(struct units *units)
{
	_cleanup_free_ char *text = NULL;
	static int fd = -1;
	uint64_t sign = 0;

	if (file_reread(&fd, cgroup_path("/cgroup.stat").text, MIB, &text) == 0)
		sign = keyed_value(text, "nr_descendants") << 32 |
		       keyed_value(text, "nr_dying_descendants");
	if (TAKE(units->cgroups_sign, sign) == sign && units->rest_ticks-- > 0)
		return false;
	units->rest_ticks = REST_TICKS;
	return true;
}

/* A helper is about to be started for it. */
static bool needs_process(const struct container *unit)
{
	bool is_placed = unit->settings.home != HOME_NONE ||
			 setting_differs_from_default(&unit->settings, SETTING_SLICES);

	return (setting_differs_from_default(&unit->settings, SETTING_PROBE) &&
		!unit->prober.pid) ||
	       (is_placed && !unit->placing.pid);
}

static void keep_up(const struct registry *registry, struct container *unit)
{
	_cleanup_free_ char *pids = NULL;

	/* systemd takes back the controllers that none of a slice's units has asked it for. */
	if (!unit->counters.known && !registry->dry_run)
		cgroup_enable_controllers(unit->cgroup);
	if (needs_process(unit) &&
	    file_read(unit->cgroup->dir_fd, "cgroup.procs", PROCS_MAX_SIZE, &pids, NULL) == 0)
		unit->record->pid = (int32_t)strtol(pids, NULL, 10);
}

void units_tend(struct units *units, struct registry *registry)
{
	const struct config *config = registry->config;

	if (units->n_added + config->n_units > 0 && is_due(units)) {
		for (size_t i = 0; i < units->n_added; i++)
			manage(units->added[i].pattern, unit_cgroup_id(units->added[i].pattern),
			       &(struct match){ registry, &units->added[i] });
		for (size_t i = 0; i < config->n_units; i++)
			unit_search(config->units[i].pattern, manage,
				    &(struct match){ registry, &config->units[i] });
	}
	for (size_t i = 0; i < registry->n_containers; i++)
		if (container_is_unit(registry->containers[i]))
			keep_up(registry, registry->containers[i]);
}

static bool was_added(const struct units *units, const struct container *unit)
{
	for (size_t i = 0; i < units->n_added; i++)
		if (streq(units->added[i].pattern, unit->cgroup->path))
			return true;
	return false;
}

static void follow_rules(struct registry *registry, struct container *unit)
{
	const struct unit_rule *rule = registry->config->units;
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	size_t left = registry->config->n_units;
	bool is_same = true;
	struct error error;

	for (; left > 0 && !unit_matches(rule->pattern, unit->cgroup->path); left--)
		rule++;
	unit->listed &= left > 0;
	for (int key = 0; unit->listed && key < N_SETTINGS; key++)
		is_same &= streq(setting_text(&rule->settings, key),
				 setting_text(&unit->settings, key));
	if (!is_same && (settings_copy(&rule->settings, &settings, &error) < 0 ||
			 registry_set(registry, unit, &settings, &error) < 0))
		log_error("Cannot change %s: %s", printable(unit->record->name).text, error.text);
}

void units_reconfigure(struct units *units, struct registry *registry)
{
	for (size_t i = 0; i < registry->n_containers; i++)
		if (container_is_unit(registry->containers[i]) &&
		    !was_added(units, registry->containers[i]))
			follow_rules(registry, registry->containers[i]);
	units->rest_ticks = 0;
}

void units_free(struct units *units)
{
	unit_rules_free(units->added, units->n_added);
	*units = (struct units){};
}
