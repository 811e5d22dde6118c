#include "api/cli/selftest/daemon.h"

#include "api/base/parse.h"
#include "api/protocol/client.h"
#include "api/settings/settings.h"

int daemon_check(struct error *error)
{
	_cleanup_message_ Pageqos__Response *response = NULL;
	int r = ask_status("", &response, error);

	if (r == 0 && response->status->dry_run)
		return error_set(error, -EOPNOTSUPP,
				 "pageqosd runs with --dry-run, so it would change nothing");
	return r;
}

static int add_cgroup(enum role role, unsigned int weight, struct error *error)
{
	Pageqos__Setting setting = PAGEQOS__SETTING__INIT, *settings[] = { &setting };
	_cleanup_message_ Pageqos__Response *response = NULL;
	struct short_text value = format_text("%u", weight);

	setting.key = (char *)setting_name(SETTING_WEIGHT);
	setting.value = value.text;
	return ask_to_set(PAGEQOS__REQUEST__COMMAND_ADD, cgroup_of(role).text, settings,
			  ARRAY_SIZE(settings), &response, error);
}

int daemon_add_cgroups(const unsigned int weights[N_ROLES], struct error *error)
{
	int r = 0;

	for (enum role role = 0; r == 0 && role < N_ROLES; role++)
		r = add_cgroup(role, weights[role], error);
	return r;
}

int daemon_remove_cgroups(struct error *error)
{
	for (enum role role = 0; role < N_ROLES; role++) {
		int r = ask_remove(cgroup_of(role).text, error);

		if (r < 0 && r != -ENOENT)
			return r;
	}
	return 0;
}

static const Pageqos__ContainerStatus *find_within(const Pageqos__Status *status,
						   const char *cgroup)
{
	for (size_t i = 0; i < status->n_containers; i++)
		if (path_is_within(status->containers[i]->cgroup, cgroup))
			return status->containers[i];
	return NULL;
}

static int observe_uncontrolled(const Pageqos__Status *status, struct observations *seen,
				struct error *error)
{
	if (find_within(status, SELFTEST_CGROUP))
		return error_set(error, -EEXIST,
				 "A [unit] section of pageqos.conf matches " SELFTEST_CGROUP
				 ", so nothing can run without control");
	for (size_t i = 0; i < status->n_disks; i++)
		if (status->disks[i]->contended)
			seen->contended_disks = format_path("%s%s ", seen->contended_disks.text,
							    status->disks[i]->name);
	return 0;
}

/* Where the directory is on several disks, this one stands for all. */
static const Pageqos__DiskStatus *busiest_disk(const Pageqos__ContainerStatus *container)
{
	const Pageqos__FlowStatus *busiest = NULL;

	for (size_t i = 0; i < container->n_flows; i++)
		if (!busiest ||
		    container->flows[i]->disk_bytes_per_sec > busiest->disk_bytes_per_sec)
			busiest = container->flows[i];
	return busiest ? busiest->disk : NULL;
}

static int observe_managed(const Pageqos__Status *status, const struct observations *seen,
			   struct results *results, struct error *error)
{
	const Pageqos__ContainerStatus *loads[N_ROLES];
	const Pageqos__DiskStatus *disk;

	for (enum role role = 0; role < N_ROLES; role++) {
		loads[role] = find_within(status, cgroup_of(role).text);
		if (!loads[role])
			return error_set(error, -ENOENT, "pageqosd has stopped managing %s",
					 cgroup_of(role).text);
		results->weights[role] = loads[role]->weight;
	}
	results->backend = printable(status->backend);
	results->sharing = printable(status->sharing ? status->sharing->value : "contended");

	/* The first time that it is seen sharing a disk counts. */
	disk = busiest_disk(loads[BULK]);
	if (!disk || results->control.text[0])
		return 0;
	results->disk = printable(disk->name);
	if (disk->contended)
		results->control = printable(disk->paced ? "pacing" : disk->control);
	results->others_competed = is_one_of(disk->name, seen->contended_disks.text);
	return 0;
}

int daemon_observe(enum phase phase, struct observations *seen, struct results *results,
		   struct error *error)
{
	_cleanup_message_ Pageqos__Response *response = NULL;
	int r = ask_status("", &response, error);

	if (r < 0)
		return r;
	if (response->status->ticks < TAKE(seen->ticks, response->status->ticks))
		return error_set(error, -ECANCELED, "pageqosd was restarted during the test");
	return phase == MANAGED ? observe_managed(response->status, seen, results, error) :
				  observe_uncontrolled(response->status, seen, error);
}
