/* pageqosd: starts the daemon's parts, and passes events between them. tick.c has their routine. */
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sysexits.h>
#include <systemd/sd-daemon.h>

#include "api/protocol/status.h"
#include "daemon/backend/backend.h"
#include "daemon/backend/cpuset.h"
#include "daemon/backend/iocost.h"
#include "daemon/backend/knob.h"
#include "daemon/backend/undo.h"
#include "daemon/helpers/unpin.h"
#include "daemon/intake/intake.h"
#include "daemon/os/log.h"
#include "daemon/os/pod.h"
#include "daemon/os/signals.h"
#include "daemon/os/watchdog.h"
#include "daemon/sense/sense.h"
#include "daemon/serve/socket.h"
#include "daemon/tick.h"

static const char usage[] =
	"usage: pageqosd [--dry-run | --restore | --pod]\n\n"
	"Shares the page cache and the disks between containers by weight.\n"
	"  --dry-run  plan, and log what would be written, without writing it\n"
	"  --restore  put back what a killed daemon had changed, and exit\n"
	"  --pod      run in a pod, under a parent that does so when the daemon ends\n";

static void on_change(const struct container *container, void *userdata)
{
	struct node *node = userdata;

	probes_follow(&node->probes, container, node->registry.config);
	place_now(node, container);
}

static void on_departure(uint64_t id, void *userdata)
{
	struct node *node = userdata;

	helper_forget(&node->probes, id);
	helper_forget(&node->placers, id);
	home_forget(&node->homes, id);
}

static int on_request(const Pageqos__Request *request, struct container **changed,
		      struct error *error, void *node)
{
	return intake_request(((struct node *)node)->intake, request, changed, error);
}

static void describe(const struct container *container, struct arena *arena,
		     Pageqos__ContainerStatus *out, void *userdata)
{
	const struct node *node = userdata;

	if (container_has(container, SETTING_CACHE_POLICY))
		status_not_in_force(out, SETTING_CACHE_POLICY, backend_lacks_policies());
	probes_describe(&node->probes, container->id, out);
	sense_describe(node->sensor, container, arena, out);
	home_describe(&node->homes, container->id, arena, out);
	placers_describe(&node->placers, container->id, arena, out);
}

static void describe_node(Pageqos__Status *out, void *userdata)
{
	const struct node *node = userdata;

	sense_describe_sensor(node->sensor, out->sensor);
	intake_describe(node->intake, out);
}

static struct config config;

static int on_reload(_unused_ sd_event_source *source, _unused_ const struct signalfd_siginfo *info,
		     void *node)
{
	_cleanup_config_ struct config other = {};
	struct error error;

	if (config_load(&other, &error) < 0) {
		log_error("The configuration stays as it was: %s", error.text);
		return 0;
	}
	other = TAKE(config, other);
	intake_reconfigure(((struct node *)node)->intake);
	log_info("Reloaded %s", printable(config_path()).text);
	return 0;
}

static int handle_signals(sd_event *event, struct node *node)
{
	int r;

	signal(SIGPIPE, SIG_IGN);
	block_signals();
	r = sd_event_add_signal(event, NULL, SIGTERM, NULL, NULL);
	if (r >= 0)
		r = sd_event_add_signal(event, NULL, SIGINT, NULL, NULL);
	return r < 0 ? r : sd_event_add_signal(event, NULL, SIGHUP, on_reload, node);
}

static int start(struct node *node, sd_event *event, struct server **server)
{
	int r;

	node->registry.on_change = on_change;
	node->registry.on_departure = on_departure;
	node->registry.userdata = node;
	node->service = (struct service){
		.registry = &node->registry,
		.backend_name = backend_name(),
		.snapshot = &node->snapshot,
		.plan = &node->plan,
		.describe = describe,
		.describe_node = describe_node,
		.change = on_request,
		.userdata = node,
	};
	node->sensor = sensor_new();
	r = node->sensor ? handle_signals(event, node) : -ENOMEM;
	if (r >= 0)
		r = sd_event_set_watchdog(event, true);
	if (r >= 0)
		r = knobs_start(event, node->registry.dry_run);
	if (r >= 0)
		r = homes_start(&node->homes, sensor_topology(node->sensor), event);
	if (r < 0)
		return log_errno(r, "Cannot set up the event loop");
	r = node->exporter.service ? socket_start(event, &node->service, server) : 0;
	if (r < 0)
		return log_errno(r, "Cannot listen on %s", run_path(SOCKET_NAME).text);

	log_info("Started with the %s backend%s", backend_name(),
		 node->registry.dry_run ? ", as a dry run" : "");
	r = intake_start(event, &node->registry, &node->intake);
	if (r >= 0)
		r = ticks_start(node, event);
	return r < 0 ? log_errno(r, "Cannot set up the event loop") : 0;
}

static int serve(sd_event *event, bool dry_run, bool is_alone)
{
	_cleanup_(socket_stopp) struct server *server = NULL;
	struct node node = {
		.registry = { .config = &config, .dry_run = dry_run },
		.homes = { .dry_run = dry_run },
		.probes = { .event = event },
		.placers = { .event = event },
		.exporter = { .service = is_alone ? &node.service : NULL, .event = event },
	};
	int r = start(&node, event, &server);

	if (r == 0) {
		sd_notify(false, "READY=1");
		r = sd_event_loop(event);
		if (r < 0)
			log_errno(r, "The event loop failed");
	}

	sd_notify(false, "STOPPING=1");
	ticks_stop(&node);
	intake_free(node.intake);
	registry_free(&node.registry);
	exporter_stop(&node.exporter);
	sensor_free(node.sensor);
	return r;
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
	int of_knobs = undo_restore(), of_iocost = iocost_restore();
	int of_cpusets = cpusets_restore(), of_threads = unpin_all();

	if (of_iocost < 0)
		log_errno(of_iocost, "Cannot read %s", run_path(IOCOST_NAME).text);
	if (of_cpusets < 0 || of_threads < 0)
		log_errno(of_cpusets ?: of_threads, "Cannot put back all cpusets and affinities");
	return of_knobs;
}

/* watchdog_fd is -1 outside a pod. */
static int run(bool dry_run, bool restore, int watchdog_fd)
{
	_cleanup_(sd_event_unrefp) sd_event *event = NULL;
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
		r = sd_event_default(&event);
		if (r >= 0 && watchdog_fd >= 0)
			r = pod_maintain(event) ?: watchdog_feed(event, watchdog_fd);
		r = r < 0 ? log_errno(r, "Cannot set up the event loop") :
			    serve(event, dry_run, alone);
	}
	return r < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int run_in_pod(void)
{
	int r, watchdog_fd = -1, status = EXIT_FAILURE;

	if (pod_prepare() < 0)
		return EX_CONFIG;
	r = watchdog_fork(&watchdog_fd, &status);
	if (r < 0)
		log_errno(r, "Cannot start the daemon");
	if (r == 0)
		return run(false, false, watchdog_fd);
	return run(false, true, -1) ?: status;
}

int main(int argc, char **argv)
{
	const char *option = argc == 2 ? argv[1] : "";

	if (argc == 1 || streq(option, "--dry-run") || streq(option, "--restore"))
		return run(streq(option, "--dry-run"), streq(option, "--restore"), -1);
	if (streq(option, "--pod"))
		return run_in_pod();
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
