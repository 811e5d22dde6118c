#include "daemon/intake/nri/nri.h"

#include "api/protocol/identity.h"
#include "daemon/intake/nri/first_process.h"
#include "daemon/intake/nri/thread.h"
#include "daemon/os/log.h"

/* The runtime does not tell the bundle's directory, so its records have this in its place. */
#define NRI_BUNDLE "nri"

/* Of a long list, so many are dealt with before the tick may have its turn. */
#define REPORTS_PER_TURN 32

static void read_settings(const struct report *report, struct settings *settings)
{
	struct error error;

	if (bundle_settings_here(&report->bundle, false, settings, &error) == 0)
		return;
	log_warning("The annotations of %s in the pod %s are ignored: %s", report->text.text,
		    printable(report->bundle.pod).text, error.text);
	settings_free(settings);
}

static void write_record(struct nri *nri, const struct report *report, char *cgroup,
			 uint64_t cgroup_id)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	Pageqos__Record record = PAGEQOS__RECORD__INIT;
	_cleanup_arena_ struct arena arena = {};
	char *volumes[VOLUMES_MAX];
	struct error error;

	record.id = report->id;
	record.name = report->bundle.container_name;
	record.cgroup = cgroup;
	record.cgroup_id = cgroup_id;
	record.bundle = NRI_BUNDLE;
	record.pid = report->pid;
	identity_from_bundle(&report->bundle, volumes, &record);
	read_settings(report, &settings);
	record.settings = list_settings(&settings, &arena, &record.n_settings);
	if (record_write(&record, &settings, &error) < 0 &&
	    records_keep(nri->records, &record, &error) < 0)
		log_error("%s runs unmanaged: %s", report->text.text, error.text);
}

/* Returns false if it has ended, is the daemon's own, or cannot be managed. */
static bool find_cgroup(const struct report *report, char **cgroup, uint64_t *id)
{
	struct error error;
	int r = report->pid ? identity_cgroup(report->pid, cgroup, id, &error) : -ESRCH;

	/* Its pid may have been used again, and a virtual machine runs in its pod's cgroup. */
	if (r == 0 && (!report->id[0] || !strstr(basename(*cgroup), report->id)))
		r = error_set(&error, -EINVAL, "Its process is in no cgroup that is named for it");
	if (r < 0 && r != -ENOENT && r != -ESRCH && r != -EOPNOTSUPP)
		log_warning("%s in the pod %s is not managed: %s", report->text.text,
			    printable(report->bundle.pod).text, error.text);
	return r == 0;
}

static void on_container(struct nri *nri, struct report *report)
{
	const struct registry *registry = nri->records->registry;
	const struct container *known;
	_cleanup_free_ char *cgroup = NULL;
	struct error error;
	bool is_wanted;
	uint64_t id;

	report->pid = report->pid ?: find_first_process(report->bundle.cgroups_path);
	if (!find_cgroup(report, &cgroup, &id))
		return;
	known = id_map_get(&registry->containers, id);
	is_wanted = report->bundle.n_entries > 0 ||
		    pod_has_defaults(&registry->config->pod_rules,
				     pod_of(report->bundle.pod_namespace, cgroup));
	if (is_wanted && (!known || container_is_unit(known)))
		write_record(nri, report, cgroup, id);
	/* Its section has been taken out of pageqos.conf. */
	if (!is_wanted && known && settings_are_empty(&known->own_settings) &&
	    record_remove(report->id, NRI_BUNDLE, &error) < 0)
		log_error("%s", error.text);
}

static void set_state(struct nri *nri, bool is_connected, struct short_text state)
{
	if (is_connected)
		log_info("Connected to %s through NRI", state.text);
	else if (!streq(state.text, nri->state.text))
		log_warning("New pods wait to be managed: %s", state.text);
	nri->is_connected = is_connected;
	nri->state = state;
}

/* The first scan finds what a hook has registered, and the second what has been written here. */
static int on_reports(_unused_ sd_event_source *source, _unused_ int fd, _unused_ uint32_t events,
		      void *userdata)
{
	struct nri *nri = userdata;

	records_scan(nri->records);
	for (int i = 0; i < REPORTS_PER_TURN; i++) {
		_cleanup_report_ struct report *report = nri_thread_take(nri->thread);

		if (!report)
			break;
		if (report->kind == REPORT_CONTAINER)
			on_container(nri, report);
		else
			set_state(nri, report->kind == REPORT_CONNECTED, report->text);
	}
	records_scan(nri->records);
	nri_thread_release(nri->thread);
	return 0;
}

void nri_restart(struct nri *nri)
{
	const struct registry *registry = nri->records->registry;
	int r;

	nri_stop(nri);
	if (!registry->config->nri)
		return;
	/* It could refuse a container, and could not write the records of the others. */
	nri->state = format_text(registry->dry_run ? "A dry run does not connect to the runtime" :
						     "The runtime has not answered yet");
	if (registry->dry_run)
		return;
	r = nri_thread_start(&nri->thread) ?:
		    sd_event_add_io(nri->event, &nri->reports, nri_thread_fd(nri->thread), EPOLLIN,
				    on_reports, nri);
	if (r < 0) {
		nri_stop(nri);
		set_state(nri, false, format_text("Cannot start the plugin: %s", strerror(-r)));
	}
}

void nri_describe(const struct nri *nri, Pageqos__Status *out)
{
	out->nri_connected = nri->is_connected;
	out->nri_state = (char *)nri->state.text;
}

void nri_stop(struct nri *nri)
{
	nri->reports = sd_event_source_disable_unref(nri->reports);
	nri_thread_stop(TAKE_PTR(nri->thread));
	nri->is_connected = false;
	nri->state.text[0] = '\0';
}
