/*
 * pageqos-placer: puts one container's slices in force, and moves its stray cache. The daemon
 * starts it as a process of its own, because it works in the container's file systems, which can
 * hang.
 */
#include <getopt.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sysexits.h>

#include "api/base/parse.h"
#include "api/base/process.h"
#include "api/protocol/client.h"
#include "api/settings/programs.h"
#include "daemon/placer/jobs.h"
#include "daemon/placer/pins.h"

/* A new slice is found within a round. One with very many entries makes rounds rarer. */
#define ROUND_USEC (500 * USEC_PER_MSEC)
#define ROUND_REST_FACTOR 20

struct options {
	unsigned int pid;
	bool is_unit;
	bool in_kernel;
	struct home_options home;
	struct slices rules;
};

static bool parse_options(int argc, char **argv, struct options *options, struct placer *placer)
{
	static const struct option known[] = {
		{ "pid", required_argument, NULL, 'p' },
		{ "cgroup", required_argument, NULL, 'c' },
		{ "home", required_argument, NULL, 'h' },
		{ "volume", required_argument, NULL, 'v' },
		{ "unit", no_argument, NULL, 'u' },
		{ "kernel", no_argument, NULL, 'k' },
		{},
	};
	unsigned int home;

	for (int letter; (letter = getopt_long(argc, argv, "", known, NULL)) != -1;) {
		if (letter == 'c')
			placer->cgroup = optarg;
		else if (letter == 'u')
			options->is_unit = true;
		else if (letter == 'k')
			options->in_kernel = true;
		else if (letter == 'v' && options->home.n_volumes < VOLUMES_MAX)
			options->home.volumes[options->home.n_volumes++] = optarg;
		else if (letter == 'h' && parse_whole(optarg, 0, NUMA_NODE_MAX, &home) == 0)
			options->home.node = (int)home;
		else if (letter != 'p' || parse_whole(optarg, 1, INT_MAX, &options->pid) < 0)
			return false;
	}
	return options->pid && placer->cgroup && optind == argc - 1 &&
	       (streq(argv[optind], "none") ||
		slices_parse(argv[optind], &options->rules, NULL) == 0);
}

/* Long names can be cut to the same text, which would make two series one. */
static bool is_named_twice(const struct held_slices *slices, size_t index)
{
	for (size_t i = 0; i < index; i++)
		if (streq(slices->list[i].directory.text, slices->list[index].directory.text))
			return true;
	return false;
}

static Pageqos__SliceStatus describe(const struct held_slice *slice, struct cache_count found)
{
	Pageqos__SliceStatus status = slice->status;

	status.directory = (char *)slice->directory.text;
	/* The kernel's count is fresh, and the last pass may be minutes old. */
	if (!status.is_counted)
		status.cache_bytes = found.cache_bytes;
	status.placed_bytes =
		sub_or_zero(status.cache_bytes, found.cache_bytes - found.placed_bytes);
	return status;
}

/* On the standard output. Returns a negative errno value once the daemon has gone. */
static int report_to_daemon(const struct placer *placer, const struct held_slices *slices)
{
	static Pageqos__SliceStatus statuses[SLICES_MAX], *list[SLICES_MAX];
	static uint8_t packed[PLACER_REPORT_MAX_SIZE];
	static uint64_t reports, sent_migrations, sent_moved_bytes;
	Pageqos__PlacerReport report = PAGEQOS__PLACER_REPORT__INIT;

	for (size_t i = 0; i < slices->n_slices; i++) {
		statuses[i] = describe(&slices->list[i], jobs_found_in_slice(i));
		if (!is_named_twice(slices, i))
			list[report.n_slices++] = &statuses[i];
	}
	report.slices = list;
	report.problem = (char *)placer->problem.text;
	report.migrations = slices->migrations + pins_migrations() - sent_migrations;
	report.moved_bytes = jobs_moved_bytes() - sent_moved_bytes;
	report.number = ++reports;

	if (send(STDOUT_FILENO, packed, pageqos__placer_report__pack(&report, packed),
		 MSG_DONTWAIT | MSG_NOSIGNAL) < 0)
		return errno == EAGAIN ? 0 : -errno;
	sent_migrations += report.migrations;
	sent_moved_bytes += report.moved_bytes;
	return 0;
}

/* Returns when the next one is due, or 0 once the daemon has gone. */
static uint64_t run_round(struct placer *placer, const struct options *options)
{
	bool pins_threads =
		!options->in_kernel && options->rules.n_slices > 0 && placer->topology.n_nodes > 1;
	uint64_t start_usec = now_usec(), rest_usec;
	const struct held_slices *slices;

	placer->problem.text[0] = '\0';
	cpuset_read(placer->cgroup, &placer->allowed);
	slices = slices_refresh(placer, &options->rules);
	rest_usec = (now_usec() - start_usec) * ROUND_REST_FACTOR;
	jobs_update(slices, pins_threads && pins_update(placer, slices));
	return report_to_daemon(placer, slices) < 0 ? 0 : start_usec + MAX(ROUND_USEC, rest_usec);
}

static void serve(struct placer *placer, const struct options *options, int process_fd)
{
	uint64_t flags, round_usec;

	/* Its descriptors keep the container's mounts busy, so it ends with the container. */
	while (process_stat(process_fd, STAT_FLAGS, &flags) == 0 &&
	       (round_usec = run_round(placer, options))) {
		do {
			uint64_t due_usec = jobs_run(placer, &options->home);

			usleep((useconds_t)sub_or_zero(MIN(due_usec, round_usec), now_usec()));
		} while (now_usec() < round_usec);
	}
}

int main(int argc, char **argv)
{
	static struct options options = { .home.node = HOME_NONE };
	static struct placer placer;
	_cleanup_close_ int process_fd = -1;

	if (!parse_options(argc, argv, &options, &placer)) {
		fputs(PLACER_NAME " is started by pageqosd, for numa-home and slices.\n", stderr);
		return EX_USAGE;
	}
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	process_fd = placer_enter(&placer, (pid_t)options.pid, options.is_unit);
	if (process_fd < 0) {
		report_to_daemon(&placer, &(struct held_slices){});
		return EXIT_FAILURE;
	}
	options.in_kernel = options.in_kernel && slices_use_kernel(&placer);
	serve(&placer, &options, process_fd);
	return EXIT_SUCCESS;
}
