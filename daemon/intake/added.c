#include "daemon/intake/added.h"

#include "api/base/text.h"
#include "api/protocol/message.h"
#include "api/protocol/record.h"
#include "daemon/os/log.h"

#define ADDED_VERSION 1
#define ADDED_MAX_SIZE (16 * MIB)

static int append(struct added_units *added, const char *path, struct settings *settings,
		  struct error *error)
{
	_cleanup_free_ char *pattern = strdup(path);
	struct unit_rule *rule = pattern ? APPEND(added->rules, added->n_rules) : NULL;

	if (!rule)
		return error_errno(error, -ENOMEM, "Cannot hold its settings");
	*rule = (struct unit_rule){ TAKE_PTR(pattern), TAKE(*settings, SETTINGS_DEFAULT) };
	return 0;
}

void added_load(struct added_units *added)
{
	int r;
	_cleanup_message_ Pageqos__AddedUnits *stored = message_load(
		&pageqos__added_units__descriptor, run_path(ADDED_NAME).text, ADDED_MAX_SIZE, &r);

	added->is_newer = stored && stored->version > ADDED_VERSION;
	if (r != -ENOENT && (!stored || stored->version != ADDED_VERSION))
		log_error("Cannot read %s, so the units in it are not managed: %s",
			  run_path(ADDED_NAME).text,
			  added->is_newer ? "a newer release wrote it" :
					    strerror(-(r ?: -EBADMSG)));

	for (size_t i = 0; stored && stored->version == ADDED_VERSION && i < stored->n_units; i++) {
		_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
		struct error error;

		if (record_get_settings(stored->units[i], &settings, &error) < 0 ||
		    append(added, stored->units[i]->cgroup, &settings, &error) < 0)
			log_error("Cannot manage %s: %s", printable(stored->units[i]->cgroup).text,
				  error.text);
	}
}

struct unit_rule *added_find(const struct added_units *added, const char *path)
{
	for (size_t i = 0; i < added->n_rules; i++)
		if (streq(added->rules[i].pattern, path))
			return &added->rules[i];
	return NULL;
}

/* Stores all of the rules but one, which may be NULL. */
static int store(const struct added_units *added, const struct unit_rule *except,
		 struct error *error)
{
	Pageqos__AddedUnits stored = PAGEQOS__ADDED_UNITS__INIT;
	_cleanup_arena_ struct arena arena = {};
	int r;

	if (added->dry_run)
		return 0;
	if (added->is_newer)
		return error_set(
			error, -EPROTONOSUPPORT,
			"A newer release wrote %s; upgrade, or delete it and restart pageqosd",
			run_path(ADDED_NAME).text);
	stored.version = ADDED_VERSION;
	for (size_t i = 0; i < added->n_rules; i++) {
		const struct unit_rule *rule = &added->rules[i];
		Pageqos__Record *record =
			rule == except ? NULL : ADD_MESSAGE(&arena, &stored, units, record);

		if (record) {
			record->cgroup = rule->pattern;
			record->settings =
				list_settings(&rule->settings, &arena, &record->n_settings);
		}
	}
	r = arena.out_of_memory ? -ENOMEM : message_save(&stored.base, run_path(ADDED_NAME).text);
	return r < 0 ? error_errno(error, r, "Cannot write %s", run_path(ADDED_NAME).text) : 0;
}

static void forget(struct added_units *added, struct unit_rule *rule)
{
	free(rule->pattern);
	settings_free(&rule->settings);
	*rule = added->rules[--added->n_rules];
}

int added_put(struct added_units *added, const char *path, const struct settings *settings,
	      struct error *error)
{
	_cleanup_settings_ struct settings copy = SETTINGS_DEFAULT;
	struct unit_rule *new, *first;
	int r = settings_copy(settings, &copy, error) ?: append(added, path, &copy, error);

	if (r != 0)
		return r;
	new = &added->rules[added->n_rules - 1];
	first = added_find(added, path);
	r = store(added, first == new ? NULL : first, error);
	if (r < 0 || first != new)
		forget(added, r < 0 ? new : first);
	return r;
}

int added_remove(struct added_units *added, struct unit_rule *rule, struct error *error)
{
	int r = store(added, rule, error);

	if (r == 0)
		forget(added, rule);
	return r;
}
