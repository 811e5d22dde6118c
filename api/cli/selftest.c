/*
 * pageqos selftest: a service beside a bulk load on one disk, first alone, then without control and
 * then with pageqos. The two are what a database and its backup look like to the kernel.
 */
#include <signal.h>

#include "api/cli/commands.h"
#include "api/cli/selftest/daemon.h"
#include "api/cli/selftest/files.h"
#include "api/cli/selftest/load.h"
#include "api/cli/selftest/progress.h"
#include "api/cli/selftest/report.h"

/* It holds two thirds of the service's data, and too little of the bulk load's for it to hit. */
#define CACHE_BYTES (128 * MIB)

#define POLL_USEC (200 * USEC_PER_MSEC)
#define OBSERVE_USEC (2 * USEC_PER_SEC)

static const struct pattern patterns[N_ROLES] = {
	[SERVICE] = { .file_bytes = 192 * MIB,
		      .read_bytes = 16 * KIB,
		      .is_random = true,
		      .preload_bytes = CACHE_BYTES },
	[BULK] = { .file_bytes = 320 * MIB, .read_bytes = 256 * KIB },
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
	struct observations seen;
	struct results results;
};

static uint64_t length_usec(enum phase phase)
{
	return phases[phase].warm_up_usec + phases[phase].window_usec;
}

static int wait_a_moment(struct selftest *test, struct error *error)
{
	int r = progress_wait(POLL_USEC, error);

	for (enum role role = 0; r == 0 && role < N_ROLES; role++)
		r = load_check(&test->loads[role], error);
	return r;
}

/* Lets the loads run until that far into the phase, and samples them. */
static int run_until(struct selftest *test, enum phase phase, uint64_t start_usec, uint64_t usec,
		     struct load_sample samples[N_ROLES], struct error *error)
{
	uint64_t observed_usec = now_usec();
	int r = 0;

	while (r == 0 && now_usec() < start_usec + usec) {
		r = wait_a_moment(test, error);
		if (r == 0 && now_usec() >= observed_usec + OBSERVE_USEC) {
			observed_usec = now_usec();
			r = daemon_observe(phase, &test->seen, &test->results, error);
		}
		progress_show(phases[phase].step,
			      (double)(now_usec() - start_usec) / (double)length_usec(phase));
	}
	for (enum role role = 0; r == 0 && role < N_ROLES; role++)
		r = load_sample(&test->loads[role], &test->cgroups, &samples[role], error);
	return r;
}

static int measure(struct selftest *test, enum phase phase, struct error *error)
{
	const uint64_t start_usec = now_usec();
	struct load_figures *figures = test->results.of[phase];
	struct load_sample first[N_ROLES], last[N_ROLES];
	int r = run_until(test, phase, start_usec, phases[phase].warm_up_usec, first, error);

	r = r ?: run_until(test, phase, start_usec, length_usec(phase), last, error);
	if (r != 0)
		return r;
	for (enum role role = 0; role < N_ROLES; role++)
		figures[role] = load_figures(&test->loads[role], &first[role], &last[role]);

	if (phase == ALONE && figures[SERVICE].reads_per_sec == 0)
		return error_set(error, -ETIMEDOUT, "The disk answered none of the test's reads");
	if (phase == ALONE && figures[SERVICE].disk_reads_per_sec == 0)
		return error_set(
			error, -EOPNOTSUPP,
			"The kernel counted none of the test's reads at a disk, so pageqos "
			"cannot share this file system");
	return 0;
}

/* Each phase starts with nothing cached but what the service preloads. */
static int run_phase(struct selftest *test, enum phase phase, struct error *error)
{
	struct load *loads = test->loads;
	int r = phase == MANAGED ? daemon_add_cgroups(weights, error) : 0;

	progress_show(phases[phase].step, 0);
	for (enum role role = 0; role < N_ROLES; role++)
		posix_fadvise(test->file_fds[role], 0, 0, POSIX_FADV_DONTNEED);
	r = r ?: load_start(&loads[SERVICE], test->file_fds[SERVICE], &test->cgroups, error);
	while (r == 0 && !load_has_preloaded(&loads[SERVICE]))
		r = wait_a_moment(test, error);
	if (r == 0 && phase != ALONE)
		r = load_start(&loads[BULK], test->file_fds[BULK], &test->cgroups, error);
	r = r ?: measure(test, phase, error);
	for (enum role role = 0; role < N_ROLES; role++)
		load_stop(&loads[role]);
	return r;
}

static int run_steps(struct selftest *test, int dir_fd, struct error *error)
{
	static const char *const steps[N_ROLES] = { "Step 1 of 5, writing the service's data",
						    "Step 2 of 5, writing the bulk load's data" };
	int r = cgroups_make(&test->cgroups, CACHE_BYTES, error);

	/* So that it shows now, and not a minute into the test, if the daemon refuses them. */
	r = r ?: daemon_add_cgroups(weights, error) ?: daemon_remove_cgroups(error);
	for (enum role role = 0; r == 0 && role < N_ROLES; role++) {
		test->loads[role] = (struct load){ .role = role, .pattern = &patterns[role] };
		test->file_fds[role] =
			files_make(dir_fd, patterns[role].file_bytes, steps[role], error);
		r = MIN(test->file_fds[role], 0);
	}
	for (enum phase phase = 0; r == 0 && phase < N_PHASES; phase++)
		r = run_phase(test, phase, error);
	return r;
}

static int run_test(int dir_fd, struct results *results, struct error *error)
{
	struct selftest test = { .cgroups = CGROUPS_NONE, .file_fds = { -1, -1 } };
	int r;

	if (geteuid() != 0)
		return error_set(error, -EPERM, "Only root can create cgroups; run this with sudo");
	/* If it was inherited as ignored, a reader's end would go unseen and free its pid. */
	signal(SIGCHLD, SIG_DFL);
	progress_begin();
	r = run_steps(&test, dir_fd, error);
	progress_end();

	for (enum role role = 0; role < N_ROLES; role++)
		closep(&test.file_fds[role]);
	if (cgroups_remove(&test.cgroups) < 0 && r == 0)
		return error_set(error, -EBUSY, "The test's cgroups are still there");
	*results = test.results;
	return r;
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
		"which slows everything else that uses it. It takes %s of space there,\n"
		"%s of memory and up to %d CPUs. Ctrl-C ends it at any time.\n\n",
		printable(directory).text, format_bytes(size_bytes).text,
		format_bytes(CACHE_BYTES).text, N_ROLES * READERS_PER_LOAD);
	dir_fd = files_open_directory(directory, size_bytes, error);
	if (dir_fd < 0)
		return dir_fd;
	r = daemon_check(error) ?: run_test(dir_fd, &results, error);
	if (r != 0)
		return r;
	fputc('\n', stderr);
	if (as_json && report_print_json(&results, stdout) < 0)
		return error_errno(error, -ENOMEM, "Cannot print the results");
	if (!as_json)
		report_print(&results, stdout);
	return 0;
}
