/*
 * pageqos selftest: a service beside a bulk load on one disk, first alone, then without control and
 * then with pageqos. The two are what a database and its backup look like to the kernel.
 */
#include "api/cli/commands.h"
#include "api/cli/selftest/files.h"
#include "api/cli/selftest/load.h"
#include "api/cli/selftest/progress.h"
#include "api/cli/selftest/report.h"

/* It holds two thirds of the service's data, and too little of the bulk load's for it to hit. */
#define CACHE_BYTES (128 * MIB)

#define POLL_USEC (200 * USEC_PER_MSEC)

/* On a slow disk the service starts with what it could read in this long. */
#define PRELOAD_MAX_USEC (10 * USEC_PER_SEC)

static const struct pattern patterns[N_ROLES] = {
	[SERVICE] = { .file_bytes = 192 * MIB,
		      .read_bytes = 16 * KIB,
		      .is_random = true,
		      .preload_bytes = CACHE_BYTES },
	[BULK] = { .file_bytes = 320 * MIB, .read_bytes = MIB },
};

static const unsigned int weights[N_ROLES] = { [SERVICE] = 800, [BULK] = 100 };

/* Beside the bulk load, the cache must change hands and the daemon must measure the disk. */
static const struct {
	const char *step;
	uint64_t warm_up_usec, window_usec;
} phases[N_PHASES] = {
	[ALONE] = { "Step 3 of 5, the service alone", 3 * USEC_PER_SEC, 12 * USEC_PER_SEC },
	[UNCONTROLLED] = { "Step 4 of 5, both loads without control", 15 * USEC_PER_SEC,
			   20 * USEC_PER_SEC },
	[MANAGED] = { "Step 5 of 5, both loads with pageqos", 15 * USEC_PER_SEC,
		      20 * USEC_PER_SEC },
};

struct selftest {
	struct cgroups cgroups;
	int file_fds[N_ROLES];
	struct load loads[N_ROLES];
	/* What the daemon said at the end of each phase. */
	Pageqos__Response *responses[N_PHASES];
	struct results results;
};

static void stop_loads(struct selftest *test)
{
	for (enum role role = 0; role < N_ROLES; role++)
		load_stop(&test->loads[role]);
}

static void selftest_end(struct selftest *test)
{
	stop_loads(test);
	for (enum role role = 0; role < N_ROLES; role++)
		closep(&test->file_fds[role]);
	cgroups_remove(&test->cgroups);
	for (enum phase phase = 0; phase < N_PHASES; phase++)
		message_freep(&test->responses[phase]);
	progress_end();
}

static int preload(struct selftest *test, struct error *error)
{
	const uint64_t deadline_usec = now_usec() + PRELOAD_MAX_USEC;
	int r = load_start(&test->loads[SERVICE], test->file_fds[SERVICE], &test->cgroups, error);

	while (r == 0 && now_usec() < deadline_usec)
		r = progress_wait(POLL_USEC, error) ?: load_check(&test->loads[SERVICE], error);
	return MIN(r, 0);
}

/* Lets the loads run until that far into the phase, and samples them. */
static int run_until(struct selftest *test, enum phase phase, uint64_t start_usec, uint64_t usec,
		     struct load_sample samples[N_ROLES], struct error *error)
{
	const uint64_t phase_usec = phases[phase].warm_up_usec + phases[phase].window_usec;
	int r = 0;

	while (r >= 0 && now_usec() < start_usec + usec) {
		r = progress_wait(POLL_USEC, error);
		for (enum role role = 0; r >= 0 && role < N_ROLES; role++)
			r = load_check(&test->loads[role], error);
		progress_show(phases[phase].step,
			      (double)(now_usec() - start_usec) / (double)phase_usec);
	}
	for (enum role role = 0; r >= 0 && role < N_ROLES; role++)
		r = load_sample(&test->loads[role], &test->cgroups, &samples[role], error);
	return MIN(r, 0);
}

static int measure(struct selftest *test, enum phase phase, struct error *error)
{
	const uint64_t start_usec = now_usec(), warm_up_usec = phases[phase].warm_up_usec;
	struct load_sample first[N_ROLES], last[N_ROLES];
	int r = run_until(test, phase, start_usec, warm_up_usec, first, error) ?:
			run_until(test, phase, start_usec, warm_up_usec + phases[phase].window_usec,
				  last, error);

	for (enum role role = 0; r == 0 && role < N_ROLES; role++)
		test->results.of[phase][role] =
			load_figures(&test->loads[role], &first[role], &last[role]);
	return r;
}

static const Pageqos__ContainerStatus *find_cgroup(const Pageqos__Status *status,
						   const char *cgroup)
{
	for (size_t i = 0; i < status->n_containers; i++)
		if (path_is_within(status->containers[i]->cgroup, cgroup))
			return status->containers[i];
	return NULL;
}

/* A phase counts only if the daemon manages both loads, or neither, as its name says. */
static int check_phase(struct selftest *test, enum phase phase, struct error *error)
{
	int r = ask_status("", &test->responses[phase], error);

	if (r < 0)
		return r;
	if (phase != MANAGED && find_cgroup(test->responses[phase]->status, SELFTEST_CGROUP))
		return error_set(error, -EEXIST,
				 "A [unit] section of pageqos.conf matches " SELFTEST_CGROUP
				 ", so nothing can run without control");
	for (enum role role = 0; phase == MANAGED && role < N_ROLES; role++)
		if (!find_cgroup(test->responses[phase]->status, cgroup_of(role).text))
			return error_set(error, -ENOENT, "pageqosd has stopped managing %s",
					 cgroup_of(role).text);
	if (phase == ALONE && test->results.of[ALONE][SERVICE].disk_reads_per_sec == 0)
		return error_set(
			error, -EOPNOTSUPP,
			"The kernel counted none of the test's reads at a disk, so pageqos "
			"cannot share this file system");
	return 0;
}

static int run_phase(struct selftest *test, enum phase phase, struct error *error)
{
	int r = phase == MANAGED ? cgroups_add_to_daemon(weights, error) : 0;

	progress_show(phases[phase].step, 0);
	posix_fadvise(test->file_fds[BULK], 0, 0, POSIX_FADV_DONTNEED);
	r = r ?: preload(test, error);
	if (r == 0 && phase != ALONE)
		r = load_start(&test->loads[BULK], test->file_fds[BULK], &test->cgroups, error);
	r = r ?: measure(test, phase, error) ?: check_phase(test, phase, error);
	stop_loads(test);
	return r;
}

static bool is_contended(const Pageqos__Status *status, const char *disk)
{
	for (size_t i = 0; i < status->n_disks; i++)
		if (streq(status->disks[i]->name, disk))
			return status->disks[i]->contended;
	return false;
}

/* Notes how the daemon went about it. On several disks, the bulk load's first stands for all. */
static void note_means(struct selftest *test)
{
	const Pageqos__Status *status = test->responses[MANAGED]->status;
	const Pageqos__ContainerStatus *bulk = find_cgroup(status, cgroup_of(BULK).text);
	const Pageqos__DiskStatus *disk = bulk->n_flows > 0 ? bulk->flows[0]->disk : NULL;
	struct results *results = &test->results;

	for (enum role role = 0; role < N_ROLES; role++)
		results->weights[role] = find_cgroup(status, cgroup_of(role).text)->weight;
	results->backend = printable(status->backend);
	results->sharing = printable(status->sharing ? status->sharing->value : "contended");
	if (!disk)
		return;
	results->disk = printable(disk->name);
	if (disk->contended)
		results->control = printable(disk->control);
	else if (disk->paced && bulk->throttled_usec > 0)
		results->control = printable("the kernel's pacing");
	results->was_shared = is_contended(test->responses[UNCONTROLLED]->status, disk->name);
}

static int check_daemon(struct error *error)
{
	_cleanup_message_ Pageqos__Response *response = NULL;
	int r = ask_status("", &response, error);

	if (r < 0)
		return r;
	if (response->status->dry_run)
		return error_set(error, -EOPNOTSUPP,
				 "pageqosd runs with --dry-run, so it would change nothing");
	if (geteuid() != 0)
		return error_set(error, -EPERM, "Only root can create cgroups; run this with sudo");
	return 0;
}

static int run_test(int dir_fd, struct results *results, struct error *error)
{
	static const char *const steps[N_ROLES] = { "Step 1 of 5, writing the service's data",
						    "Step 2 of 5, writing the bulk load's data" };
	_cleanup_(selftest_end) struct selftest test = { .cgroups = CGROUPS_NONE,
							 .file_fds = { -1, -1 } };
	int r;

	progress_begin();
	r = cgroups_make(&test.cgroups, CACHE_BYTES, error);
	/* So that it shows now, and not a minute into the test, if the daemon refuses them. */
	r = r ?: cgroups_add_to_daemon(weights, error) ?: cgroups_remove_from_daemon(error);
	for (enum role role = 0; r == 0 && role < N_ROLES; role++) {
		test.loads[role] = (struct load){ .role = role, .pattern = &patterns[role] };
		test.file_fds[role] =
			files_make(dir_fd, patterns[role].file_bytes, steps[role], error);
		r = MIN(test.file_fds[role], 0);
	}
	for (enum phase phase = 0; r == 0 && phase < N_PHASES; phase++)
		r = run_phase(&test, phase, error);
	if (r != 0)
		return r;
	note_means(&test);
	*results = test.results;
	return 0;
}

int command_selftest(int argc, char **argv, struct error *error)
{
	const uint64_t size_bytes = patterns[SERVICE].file_bytes + patterns[BULK].file_bytes;
	_cleanup_close_ int dir_fd = -1;
	const char *directory = NULL;
	struct results results;
	bool as_json = false;
	int r;

	for (int i = 0; i < argc; i++)
		if (streq(argv[i], "--json"))
			as_json = true;
		else if (argv[i][0] == '-' || TAKE(directory, argv[i]))
			return BAD_USAGE;
	if (!directory)
		return BAD_USAGE;

	fprintf(stderr,
		"This test puts the disk of %s under full load for about two minutes,\n"
		"which slows everything else that uses it. It takes %s of space there and\n"
		"%s of memory, and gives both back. Ctrl-C ends it at any time.\n\n",
		printable(directory).text, format_bytes(size_bytes).text,
		format_bytes(CACHE_BYTES).text);
	dir_fd = files_open_directory(directory, size_bytes, error);
	if (dir_fd < 0)
		return dir_fd;
	r = check_daemon(error) ?: run_test(dir_fd, &results, error);
	if (r != 0)
		return r;
	fputc('\n', stderr);
	if (as_json && report_print_json(&results, stdout) < 0)
		return error_errno(error, -ENOMEM, "Cannot print the results");
	if (!as_json)
		report_print(&results, stdout);
	return 0;
}
