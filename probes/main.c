/* pageqos-probe: reports a service's color every second. */
#include <getopt.h>
#include <signal.h>

#include "api/base/parse.h"
#include "api/protocol/client.h"
#include "api/settings/config.h"
#include "api/settings/settings.h"
#include "probes/confine/enter.h"
#include "probes/confine/sandbox.h"
#include "probes/report.h"
#include "probes/watch.h"

/* A few times a second, so that the first sample follows the start closely. */
#define START_POLL_USEC (250 * USEC_PER_MSEC)

/* A restored process never looks started, and must not borrow as a red one for ever. */
#define START_RED_USEC (10 * USEC_PER_SEC)

static const char usage[] =
	"usage: pageqos-probe [--container NAME] [--count N] PROBE [SLO]\n\n"
	"Prints a service's color every second, to try a probe and an SLO.\n"
	"  --container NAME  run in that managed container, as the daemon would; takes root\n"
	"  --count N         end after N seconds, with status 1 if the color is unknown\n\n"
	"example: pageqos-probe http://127.0.0.1:8080/ 'p95<=50ms'\n";

#define KIND_ROW(name, scheme, code, ...) &code##_kind,

static const struct kind *const kinds[] = { PROBE_KINDS(KIND_ROW) };

struct options {
	struct watch watch;
	struct target target;
	const char *container;
	struct settings settings;
};

/* As the container's settings, so that both take the same text and give the same errors. */
static int parse_settings(const char *probe, const char *slo, struct options *options,
			  struct error *error)
{
	char **text = options->settings.text;
	int r;

	r = settings_set(&options->settings, SETTING_PROBE, probe, error);
	if (r == 0)
		r = probe_url_parse(text[SETTING_PROBE], &options->watch.url, error);
	if (r < 0)
		return error_wrap(error, r, "The probe");
	options->watch.kind = kinds[options->watch.url.kind];

	r = settings_set(&options->settings, SETTING_SLO, slo, error);
	if (r == 0 && setting_differs_from_default(&options->settings, SETTING_SLO))
		r = slo_parse(text[SETTING_SLO], &options->watch.slo, error);
	return r < 0 ? error_wrap(error, r, "The SLO") : 0;
}

static int parse_options(int argc, char **argv, struct options *options, struct error *error)
{
	/* The last four are the daemon's. */
	static const struct option known[] = {
		{ "container", true, NULL, 'c' },
		{ "count", true, NULL, 'n' },
		{ "help", false, NULL, 'h' },
		{ "version", false, NULL, 'V' },
		{ "pid", true, NULL, 'p' },
		{ "cgroup", true, NULL, 'g' },
		{ "host-network", false, NULL, 'H' },
		{ "unit", false, NULL, 'u' },
		{},
	};
	unsigned int pid = 0;
	bool bad = false;

	opterr = false;
	for (int option; (option = getopt_long(argc, argv, "h", known, NULL)) != -1;) {
		if (option == 'h' || option == 'V') {
			fputs(option == 'h' ? usage : "pageqos-probe " PAGEQOS_VERSION "\n",
			      stdout);
			exit(EXIT_SUCCESS);
		}
		if (option == 'c')
			options->container = optarg;
		else if (option == 'n')
			bad |= parse_whole(optarg, 1, INT_MAX, &options->watch.count) < 0;
		else if (option == 'p')
			bad |= parse_whole(optarg, 1, INT_MAX, &pid) < 0;
		else if (option == 'g')
			options->target.cgroup = optarg;
		else if (option == 'H')
			options->target.host_network = true;
		else if (option == 'u')
			options->target.is_unit = true;
		else
			bad = true;
	}
	options->target.pid = (pid_t)pid;
	report_is_packed = pid > 0;
	if (bad || optind == argc || argc - optind > 2 || !pid != !options->target.cgroup)
		return error_set(error, -EINVAL, "Bad arguments\n%s", usage);
	return parse_settings(argv[optind], argv[optind + 1], options, error);
}

static int find_container(const char *name, struct target *target, struct error *error)
{
	_cleanup_config_ struct config config = {};
	/* The target points into it for as long as the process runs. */
	static Pageqos__Response *response;
	const Pageqos__ContainerStatus *found;
	int r;

	r = config_load(&config, error) ?: ask_status(name, &response, error);
	if (r < 0)
		return r;
	if (!name[0] || !response || response->status->n_containers != 1)
		return error_set(error, -ENOENT, "--container needs a managed container's name");
	found = response->status->containers[0];
	*target = (struct target){ found->pid, found->cgroup, config.host_network, is_unit(found) };
	return 0;
}

static int set_up(struct options *options, struct error *error)
{
	uint64_t red_until_usec = now_usec() + START_RED_USEC;
	struct watch *watch = &options->watch;
	bool is_late;
	int r = 0;

	watch->cpus = (unsigned int)sysconf(_SC_NPROCESSORS_ONLN);
	if (options->container)
		r = find_container(options->container, &options->target, error);
	if (r == 0 && watch->kind->prepare)
		r = watch->kind->prepare(&watch->url, error);

	while (r == 0 && options->target.cgroup) {
		r = enter_container(&options->target, &watch->url, &watch->cpus, error);
		if (r != -EAGAIN)
			break;
		is_late = now_usec() > red_until_usec;
		r = is_late ? report_failure(error->text) : report_send(COLOR_RED, NULL, NULL);
		usleep(is_late ? USEC_PER_SEC : START_POLL_USEC);
	}
	return r < 0 ? r : sandbox_start(&watch->url, error);
}

int main(int argc, char **argv)
{
	static struct options options;
	struct error error;

	signal(SIGPIPE, SIG_IGN);
	options.settings = SETTINGS_DEFAULT;
	if (parse_options(argc, argv, &options, &error) < 0) {
		fprintf(stderr, "pageqos-probe: %s\n", error.text);
		return EXIT_USAGE;
	}
	if (set_up(&options, &error) < 0) {
		report_failure(error.text);
		return EXIT_FAILURE;
	}
	/* The libraries' own clean-ups would make calls that are no longer allowed. */
	_exit(watch_run(&options.watch) == COLOR_UNKNOWN ? EXIT_FAILURE : EXIT_SUCCESS);
}
