#include "daemon/intake/intake.h"

#include "api/settings/nodes.h"
#include "daemon/intake/nri/nri.h"
#include "daemon/intake/records.h"
#include "daemon/intake/units.h"
#include "daemon/os/timer.h"

/* Finds a lost request or a cgroup that has gone. It keeps the tick's beat, to share a wake-up. */
#define SWEEP_USEC USEC_PER_SEC

struct intake {
	struct registry *registry;
	struct records records;
	struct nri nri;
	struct units units;
	sd_event_source *sweep;
};

static int on_sweep(sd_event_source *source, uint64_t due_usec, void *userdata)
{
	struct intake *intake = userdata;
	struct registry *registry = intake->registry;

	for (size_t i = registry->containers.count; i-- > 0;) {
		struct container *container = registry->containers.values[i];

		if (container->cgroup->is_gone)
			registry_remove(registry, container, "has stopped");
	}
	records_write_pending(&intake->records);
	records_scan(&intake->records);
	units_sweep(&intake->units);
	return set_timer(source, MAX(due_usec + SWEEP_USEC, now_usec() + SWEEP_USEC / 2));
}

int intake_start(sd_event *event, struct registry *registry, struct intake **started)
{
	struct intake *intake = *started = calloc(1, sizeof(*intake));

	if (!intake)
		return -ENOMEM;
	intake->registry = intake->records.registry = registry;
	records_scan(&intake->records);
	intake->nri = (struct nri){ .records = &intake->records, .event = event };
	nri_restart(&intake->nri);
	units_start(&intake->units, registry, event);
	return sd_event_add_time_relative(event, &intake->sweep, CLOCK_MONOTONIC, SWEEP_USEC,
					  USEC_PER_MSEC, on_sweep, intake);
}

/* Applies all of the request's changes to the settings that it starts from. */
static int change(const struct settings *old, const Pageqos__Request__Set *request,
		  struct settings *settings, struct error *error)
{
	int r = settings_copy(old, settings, error);

	for (size_t i = 0; r == 0 && i < request->n_settings; i++)
		r = settings_set_named(settings, request->settings[i]->key,
				       request->settings[i]->value, error);
	if (r == 0)
		r = settings_check(settings, error);
	return r ?: settings_check_nodes(SYSTEM_DIR, settings, error);
}

static int set(struct intake *intake, const Pageqos__Request__Set *request,
	       struct container **container, struct error *error)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	int r = registry_find(intake->registry, request->container, container, error) ?:
			change(&(*container)->own_settings, request, &settings, error);

	if (r == 0 && container_is_unit(*container))
		r = added_put(&intake->units.added, (*container)->cgroup->path, &settings, error);
	return r ?: registry_set(intake->registry, *container, &settings, error);
}

int intake_request(struct intake *intake, const Pageqos__Request *request,
		   struct container **changed, struct error *error)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;

	switch (request->command_case) {
	case PAGEQOS__REQUEST__COMMAND_RECORDS_CHANGED:
		records_scan(&intake->records);
		return 0;
	case PAGEQOS__REQUEST__COMMAND_KEEP_RECORD:
		if (intake->registry->dry_run)
			return error_set(error, -EROFS, "A dry run keeps no records");
		return records_keep(&intake->records, request->keep_record, error);
	case PAGEQOS__REQUEST__COMMAND_SET:
		return set(intake, request->set, changed, error);
	case PAGEQOS__REQUEST__COMMAND_ADD:
		return change(&SETTINGS_DEFAULT, request->add, &settings, error) ?:
			       units_add(&intake->units, request->add->container, &settings,
					 changed, error);
	case PAGEQOS__REQUEST__COMMAND_REMOVE:
		return units_remove(&intake->units, request->remove->unit, error);
	default:
		return error_set(error, -EOPNOTSUPP, "That command changes nothing");
	}
}

void intake_reconfigure(struct intake *intake)
{
	units_reconfigure(&intake->units);
	registry_reconfigure(intake->registry);
	nri_restart(&intake->nri);
}

void intake_describe(const struct intake *intake, Pageqos__Status *out)
{
	nri_describe(&intake->nri, out);
}

void intake_free(struct intake *intake)
{
	if (!intake)
		return;
	sd_event_source_disable_unref(intake->sweep);
	nri_stop(&intake->nri);
	records_free(&intake->records);
	units_free(&intake->units);
	free(intake);
}
