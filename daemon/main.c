/* pageqosd: the node daemon. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sysexits.h>
#include <systemd/sd-daemon.h>

#include "api/base/cgroupfs.h"
#include "api/base/text.h"
#include "daemon/backend/cpuset.h"
#include "daemon/backend/iocost.h"
#include "daemon/backend/knob.h"
#include "daemon/helpers/unpin.h"
#include "daemon/os/log.h"
#include "daemon/serve/exporter.h"
#include "daemon/serve/server.h"

#define TICK_USEC USEC_PER_SEC

/*
 * A miss ratio can fall fivefold within a second, so disk shares are steered between ticks too.
 * That happens less often when it would take more than a tenth of a CPU, or a third for the few
 * seconds in which a disk's queue must be watched.
 */
#define STEER_USEC (200 * USEC_PER_MSEC)
#define STEER_REST_FACTOR 10
#define WATCH_REST_FACTOR 3

static const char usage[] = "usage: pageqosd [--dry-run | --restore]\n\n"
			    "Shares the page cache and the disks between containers by weight.\n"
			    "  --dry-run  plan, and log what would be written, without writing it\n"
			    "  --restore  put back what a killed daemon had changed, and exit\n";

struct daemon {
	struct node node;
	struct exporter exporter;
	struct config *config;
	/* False for a dry run beside the real daemon, which keeps the socket and the port. */
	bool serving;
	uint64_t next_tick_usec;
};

static void tick(struct daemon *daemon, uint64_t due_usec)
{
	node_tick(&daemon->node);
	if (daemon->serving)
		exporter_tend(&daemon->exporter);

	/* After a delay, a short tick would measure noise: skip ahead instead of catching up. */
	daemon->next_tick_usec = MAX(due_usec + TICK_USEC, now_usec() + TICK_USEC / 2);
}

static int on_timer(sd_event_source *source, uint64_t due_usec, void *userdata)
{
	uint64_t start_usec = now_usec(), steer_usec, factor;
	struct daemon *daemon = userdata;

	if (start_usec >= daemon->next_tick_usec)
		tick(daemon, due_usec);
	else
		node_steer(&daemon->node);

	factor = node_watches_a_queue(&daemon->node) ? WATCH_REST_FACTOR : STEER_REST_FACTOR;
	steer_usec = start_usec + MAX(STEER_USEC, (now_usec() - start_usec) * factor);
	due_usec = daemon->next_tick_usec;
	if (steer_usec + STEER_USEC / 2 < due_usec && !daemon->node.registry.dry_run &&
	    node_is_contended(&daemon->node))
		due_usec = steer_usec;
	sd_event_source_set_time(source, due_usec);
	return sd_event_source_set_enabled(source, SD_EVENT_ONESHOT);
}

static int on_reload(_unused_ sd_event_source *source, _unused_ const struct signalfd_siginfo *info,
		     void *userdata)
{
	_cleanup_config_ struct config config = {};
	struct daemon *daemon = userdata;
	struct error error;

	if (config_load(&config, &error) < 0) {
		log_error("The configuration stays as it was: %s", error.text);
		return 0;
	}
	config = TAKE(*daemon->config, config);
	if (!streq(config.metrics_address, daemon->config->metrics_address) ||
	    config.metrics_port != daemon->config->metrics_port)
		exporter_stop(&daemon->exporter);
	node_reconfigure(&daemon->node, &config);
	log_info("Reloaded %s", printable(config_path()).text);
	return 0;
}

static int add_sources(sd_event *event, struct daemon *daemon, sd_event_source **timer)
{
	static const int handled[] = { SIGTERM, SIGINT, SIGHUP };
	sigset_t signals;
	int r;

	signal(SIGPIPE, SIG_IGN);
	sigemptyset(&signals);
	for (size_t i = 0; i < ARRAY_SIZE(handled); i++) {
		sigaddset(&signals, handled[i]);
		sigprocmask(SIG_BLOCK, &signals, NULL);
		r = sd_event_add_signal(event, NULL, handled[i],
					handled[i] == SIGHUP ? on_reload : NULL,
					handled[i] == SIGHUP ? daemon : NULL);
		if (r < 0)
			return r;
	}

	r = sd_event_add_time_relative(event, timer, CLOCK_MONOTONIC, TICK_USEC, USEC_PER_MSEC,
				       on_timer, daemon);
	if (r >= 0)
		r = sd_event_source_set_priority(*timer, SD_EVENT_PRIORITY_IMPORTANT);
	if (r >= 0)
		r = sd_event_set_watchdog(event, true);
	return r < 0 ? r : knobs_start(event, daemon->node.registry.dry_run);
}

static int serve(struct config *config, bool dry_run, bool serving)
{
	_cleanup_(sd_event_unrefp) sd_event *event = NULL;
	_cleanup_(sd_event_source_unrefp) sd_event_source *timer = NULL;
	_cleanup_(server_stopp) struct server *server = NULL;
	struct daemon daemon = {
		.node.backend = backend_choose(),
		.node.registry = { .config = config,
				   .machine = &daemon.node.machine,
				   .dry_run = dry_run },
		.config = config,
		.serving = serving,
	};
	int r;

	r = sd_event_default(&event);
	daemon.node.event = event;
	if (r >= 0)
		r = add_sources(event, &daemon, &timer);
	if (r < 0)
		return log_errno(r, "Cannot set up the event loop");
	r = serving ? server_start(event, &daemon.node, &server) : 0;
	if (r < 0)
		return log_errno(r, "Cannot listen on %s", run_path(SOCKET_NAME).text);
	daemon.exporter =
		(struct exporter){ .config = config, .node = &daemon.node, .event = event };

	log_info("Started with the %s backend%s", daemon.node.backend->name,
		 dry_run ? ", as a dry run" : "");
	units_start(&daemon.node.units);
	on_timer(timer, now_usec(), &daemon);
	sd_notify(false, "READY=1");
	r = sd_event_loop(event);

	sd_notify(false, "STOPPING=1");
	node_release(&daemon.node);
	exporter_stop(&daemon.exporter);
	return r < 0 ? log_errno(r, "The event loop failed") : 0;
}

/* Returns a descriptor that holds the lock, or -EWOULDBLOCK while another daemon has it. */
static int take_lock(void)
{
	_cleanup_close_ int fd = -1;
	int r = make_run_dirs();

	if (r < 0)
		return r;
	fd = open(run_path(LOCK_NAME).text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	return fd < 0 || flock(fd, LOCK_EX | LOCK_NB) < 0 ? -errno : TAKE_FD(fd);
}

static void raise_descriptor_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
		limit.rlim_cur = limit.rlim_max;
		setrlimit(RLIMIT_NOFILE, &limit);
	}
}

/* Limits come first: a tenant can hold up the rest. */
static int restore_all(void)
{
	int of_knobs = backend_restore(), of_iocost = iocost_restore();
	int of_cpusets = cpusets_restore(), of_threads = unpin_all();

	if (of_iocost < 0)
		log_errno(of_iocost, "Cannot read %s", run_path(IOCOST_NAME).text);
	if (of_cpusets < 0 || of_threads < 0)
		log_errno(of_cpusets ?: of_threads, "Cannot put back all cpusets and affinities");
	return of_knobs;
}

static int run(bool dry_run, bool restore)
{
	_cleanup_config_ struct config config = {};
	_cleanup_close_ int lock = -1;
	struct error error;
	struct path mount;
	bool alone;
	int r;

	/* A node that cannot run the daemon has nothing to restore, and no setting stops that. */
	r = cgroupfs_find(&mount, &error);
	if (r < 0 && restore)
		return EXIT_SUCCESS;
	if (r < 0 || (!restore && config_load(&config, &error) < 0)) {
		log_error("%s", error.text);
		return EX_CONFIG;
	}

	r = cgroup_use_mount(mount.text);
	lock = r < 0 ? r : take_lock();
	alone = lock >= 0;
	if (!alone && lock != -EWOULDBLOCK) {
		log_errno(lock, "Cannot use %s and %s, which takes root", mount.text,
			  run_path(LOCK_NAME).text);
		return EXIT_FAILURE;
	}
	if (!alone && !dry_run) {
		log_error("Another pageqosd is running");
		return EXIT_FAILURE;
	}

	/* A dry run must not keep the real daemon from starting. */
	if (dry_run)
		closep(&lock);
	else
		r = restore_all();
	/* What is left over would pass for the user's. A damaged log is not worth another try. */
	if (!restore && (r == 0 || r == -EBADMSG)) {
		raise_descriptor_limit();
		r = serve(&config, dry_run, alone);
	}
	return r < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	const char *option = argc == 2 ? argv[1] : "";

	if (argc == 1 || streq(option, "--dry-run") || streq(option, "--restore"))
		return run(streq(option, "--dry-run"), streq(option, "--restore"));
	if (streq(option, "--version")) {
		puts("pageqosd " PAGEQOS_VERSION);
		return EXIT_SUCCESS;
	}
	if (streq(option, "--help") || streq(option, "-h")) {
		fputs(usage, stdout);
		return EXIT_SUCCESS;
	}
	fprintf(stderr, "pageqosd: cannot take \"%s\" here\n%s", printable(argv[argc - 1]).text,
		usage);
	return EX_USAGE;
}
