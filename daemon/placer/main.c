/*
 * pageqos-placer: puts one container's slices in force, and moves its stray cache. The daemon
 * starts it as a process of its own, because it works in the container's file systems, which can
 * hang.
 */
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sysexits.h>

#include "api/base/cgroupfs.h"
#include "api/base/parse.h"
#include "api/base/process.h"
#include "api/settings/programs.h"
#include "daemon/placer/errands.h"
#include "daemon/placer/pins.h"
#include "daemon/placer/report.h"

#define START_POLL_USEC (20 * USEC_PER_MSEC)
#define START_POLL_MAX_USEC USEC_PER_SEC

/* A directory with very many entries makes rounds rarer. */
#define ROUND_USEC (500 * USEC_PER_MSEC)
#define ROUND_REST_FACTOR 20

struct options {
	unsigned int pid;
	bool is_unit;
	bool in_kernel;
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
	struct error ignored;
	unsigned int home;

	for (int letter; (letter = getopt_long(argc, argv, "", known, NULL)) != -1;) {
		if (letter == 'c')
			placer->cgroup = optarg;
		else if (letter == 'u')
			options->is_unit = true;
		else if (letter == 'k')
			options->in_kernel = true;
		else if (letter == 'v' && placer->n_volumes < VOLUMES_MAX)
			placer->volumes[placer->n_volumes++] = optarg;
		else if (letter == 'h' && parse_whole(optarg, 0, NUMA_NODE_MAX, &home) == 0)
			placer->home = (int)home;
		else if (letter != 'p' || parse_whole(optarg, 1, INT_MAX, &options->pid) < 0)
			return false;
	}
	return options->pid && placer->cgroup && optind == argc - 1 &&
	       (streq(argv[optind], "none") ||
		slices_parse(argv[optind], &placer->rules, &ignored) == 0);
}

/* Returns the directory in /proc of the container's first process, once that has started. */
static int enter(const struct options *options, struct placer *placer)
{
	struct error *error = &placer->problem;
	_cleanup_close_ int process_fd = -1;
	uint64_t poll_usec = START_POLL_USEC;
	char path[PATH_MAX];
	int r;

	while ((process_fd = process_open_first((pid_t)options->pid, placer->cgroup,
						options->is_unit, error)) == -EAGAIN) {
		usleep((useconds_t)poll_usec);
		poll_usec = MIN(poll_usec + poll_usec / 16, START_POLL_MAX_USEC);
	}
	if (process_fd < 0)
		return process_fd;

	snprintf(path, sizeof(path), CGROUP_MOUNT "%s", placer->cgroup);
	placer->cgroup_fd = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	placer->root_fd = openat(process_fd, "root", O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (placer->cgroup_fd < 0 || placer->root_fd < 0)
		return error_errno(error, -errno, "Cannot enter the container");
	placer->kernel_fd = options->in_kernel ?
				    openat(placer->cgroup_fd, KERNEL_FILE, O_WRONLY | O_CLOEXEC) :
				    -1;
	r = topology_read(SYSTEM_DIR, &placer->topology);
	return r < 0 ? error_errno(error, r, "Cannot read the NUMA nodes") : TAKE_FD(process_fd);
}

/* Returns when the next one is due. */
static uint64_t run_round(struct placer *placer, struct pins *pins)
{
	uint64_t start_usec = now_usec(), rest_usec;

	placer->problem.text[0] = '\0';
	cpuset_read(placer->cgroup, &placer->allowed);
	slices_refresh(placer);
	rest_usec = (now_usec() - start_usec) * ROUND_REST_FACTOR;
	if (placer->kernel_fd < 0 && placer->rules.n_slices > 0 && placer->topology.n_nodes > 1 &&
	    pins_tend(pins, placer))
		errands_hurry(placer);
	return start_usec + MAX(ROUND_USEC, rest_usec);
}

static void serve(struct placer *placer, int process_fd)
{
	static struct errands errands;
	static struct pins pins;
	uint64_t flags;

	/* Its descriptors keep the container's mounts busy, so it ends with the container. */
	while (process_stat(process_fd, STAT_FLAGS, &flags) == 0) {
		uint64_t round_usec = run_round(placer, &pins);

		if (report_send(placer) < 0)
			return;
		do {
			uint64_t due_usec = errands_run(&errands, placer);

			usleep((useconds_t)sub_or_zero(MIN(due_usec, round_usec), now_usec()));
		} while (now_usec() < round_usec);
	}
}

int main(int argc, char **argv)
{
	static struct placer placer = { .home = HOME_NONE, .kernel_fd = -1 };
	_cleanup_close_ int process_fd = -1;
	struct options options = {};

	if (!parse_options(argc, argv, &options, &placer)) {
		fputs(PLACER_NAME " is started by pageqosd, for numa-home and slices.\n", stderr);
		return EX_USAGE;
	}
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	process_fd = enter(&options, &placer);
	if (process_fd < 0) {
		report_send(&placer);
		return EXIT_FAILURE;
	}
	serve(&placer, process_fd);
	return EXIT_SUCCESS;
}
