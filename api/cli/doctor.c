/* pageqos doctor: what this node supports, what is missing, and what mends it. */
#include <dlfcn.h>
#include <glob.h>
#include <sys/utsname.h>

#include "api/base/cgroupfs.h"
#include "api/base/file.h"
#include "api/base/json_walk.h"
#include "api/cli/commands.h"
#include "api/cli/describe.h"
#include "api/cli/setup/engines.h"
#include "api/protocol/client.h"
#include "api/settings/programs.h"

/* A check describes what it found, and returns 0, WARNING or a negative errno value. */
#define WARNING 1

/* The verdict and the check's name, and as many spaces. */
#define LINE_START "%-4s  %-10s  "
#define LINE_INDENT "                  "

static int check_kernel(struct error *finding)
{
	struct utsname system = {};
	unsigned long major, minor;
	char *rest;

	uname(&system);
	major = strtoul(system.release, &rest, 10);
	minor = *rest ? strtoul(rest + 1, NULL, 10) : 0;
	if (major < 6 || (major == 6 && minor < 1))
		return error_set(finding, -EOPNOTSUPP, "Linux %s is too old; install 6.1 or newer",
				 system.release);
	return error_set(finding, 0, "Linux %s", system.release);
}

static int check_cgroups(struct error *finding)
{
	struct path mount;
	glob_t found;
	int r = cgroupfs_find(&mount, finding);

	if (r < 0)
		return r;

	/* The root has no io.max, and a child has none until the controller is handed down. */
	if (glob(format_path("%s/*/io.stat", mount.text).text, 0, NULL, &found) == 0) {
		memcpy(strrchr(found.gl_pathv[0], '.'), ".max", sizeof(".max"));
		r = access(found.gl_pathv[0], F_OK);
	}
	globfree(&found);
	if (r < 0)
		return error_set(
			finding, -EOPNOTSUPP,
			"There is no io.max; install a kernel with CONFIG_BLK_DEV_THROTTLING");
	return error_set(finding, 0, "v2 on %s, with the memory and io controllers", mount.text);
}

static int check_pressure(struct error *finding)
{
	_cleanup_free_ char *text = NULL;

	if (file_read(AT_FDCWD, "/proc/pressure/io", KIB, &text, NULL) < 0)
		return error_set(
			finding, WARNING,
			"Stalls are not reported, so shares settle more slowly; add psi=1 to "
			"the kernel's command line, and reboot");
	return error_set(finding, 0, "The kernel reports I/O stalls");
}

static int check_accounting(struct error *finding)
{
	if (access("/proc/self/io", F_OK) < 0)
		return error_set(finding, WARNING,
				 "Without eBPF, reads from the cache are not counted, and weights "
				 "share disk bytes "
				 "alone; install a kernel with CONFIG_TASK_IO_ACCOUNTING");
	return error_set(finding, 0, "The kernel counts each task's I/O");
}

static int check_config(struct error *finding)
{
	_cleanup_config_ struct config config = {};
	const struct short_text path = printable(config_path());
	int r = config_load(&config, finding);

	if (r < 0)
		return r;
	if (access(config_path(), F_OK) == 0)
		return error_set(finding, 0, "%s", path.text);
	return error_set(finding, streq(config_path(), CONFIG_PATH) ? 0 : WARNING,
			 "The defaults, since there is no %s", path.text);
}

static int check_runtime(struct error *finding)
{
	_cleanup_config_ struct config config = {};
	struct path runtime;
	int r;

	config_load(&config, finding);
	r = find_runtime(&config, &runtime, finding);
	if (r == -ENOENT && config.nri && !config.runtime_path)
		return error_set(finding, 0, "None is in reach, and NRI needs none");
	return r ?: error_set(finding, 0, "%s", printable(runtime.text).text);
}

static int check_shim(struct error *finding)
{
	struct path path;
	int r = find_sibling(HOOK_NAME, &path, finding)		  ?:
			find_sibling(PLACER_NAME, &path, finding) ?:
			find_sibling(WRAPPER_NAME, &path, finding);

	if (r < 0)
		return error_wrap(finding, r, "Run `make install` again");
	return error_set(finding, 0,
			 "%s, with its hook. Rootless containers run unmanaged: a weight takes "
			 "from other users, so only root may register one",
			 printable(path.text).text);
}

static int check_probes(struct error *finding)
{
	static const char *const libraries[] = { MARIADB_LIBRARY, POSTGRES_LIBRARY, CURL_LIBRARY };
	struct path path;

	if (find_sibling(PROBE_NAME, &path, finding) < 0)
		return error_wrap(finding, WARNING, "Run `make install` again");
	for (size_t i = 0; i < ARRAY_SIZE(libraries); i++)
		if (!dlopen(libraries[i], RTLD_LAZY))
			return error_set(finding, WARNING,
					 "Some probes need %s; run `apt install libmariadb3 libpq5 "
					 "libcurl4`",
					 libraries[i]);
	return error_set(finding, 0, "%s, with its libraries", printable(path.text).text);
}

static int check_daemon(struct error *finding)
{
	_cleanup_message_ Pageqos__Response *response = NULL;
	int r = ask_status("", &response, finding);
	const Pageqos__Status *status = r < 0 ? NULL : response->status;

	if (!status)
		return r;
	if (status->dry_run)
		return error_set(finding, WARNING,
				 "It is a dry run; end it, and run `systemctl start pageqosd`");
	if (status->sharing && status->sharing->not_in_force[0])
		return error_set(
			finding, WARNING,
			"Running with the %s backend, but sharing = %s is not in force: %s",
			status->backend, status->sharing->value, status->sharing->not_in_force);
	return error_set(finding, 0, "Running with the %s backend; managed containers: %zu",
			 status->backend, status->n_containers);
}

static int check_sensor(struct error *finding)
{
	_cleanup_message_ Pageqos__Response *response = NULL;
	const Pageqos__SensorStatus *sensor =
		ask_status("", &response, NULL) < 0 ? NULL : response->status->sensor;

	if (!sensor)
		return error_set(finding, WARNING,
				 "Only a running daemon of this release can tell");
	return error_set(finding, streq(sensor->hits, "estimate") ? WARNING : 0, "%s",
			 describe_sensor(sensor).text);
}

static int check_nri(struct error *finding)
{
	_cleanup_message_ Pageqos__Response *response = NULL;
	const Pageqos__Status *status =
		ask_status("", &response, NULL) < 0 ? NULL : response->status;

	if (!status)
		return error_set(finding, WARNING, "Only a running daemon can tell");
	if (!status->nri_state[0])
		return error_set(finding, 0, "Off");
	return error_set(finding, status->nri_connected ? 0 : -ENOTCONN, "%s",
			 printable(status->nri_state).text);
}

static int check_docker(struct error *finding)
{
	_cleanup_free_ char *text = NULL, *registered = NULL;
	struct path path;
	size_t size;
	int r;

	if (!find_program("dockerd", &path))
		return error_set(finding, 0, "Not installed");
	r = file_load(DOCKER_CONFIG, JSON_MAX_SIZE, &text, &size, finding);
	if (r == 0 && size > 0 &&
	    json_find(text, size, "runtimes." RUNTIME_NAME ".path", &registered, finding) < 0)
		return error_wrap(finding, WARNING, DOCKER_CONFIG);
	if (r < 0 && r != -ENOENT)
		return WARNING;

	if (registered && (access(registered, X_OK) == 0 || find_program(registered, &path)))
		return error_set(finding, 0, "Runs %s as pageqos", printable(registered).text);
	return error_set(finding, WARNING,
			 "It has no working pageqos runtime; run `pageqos setup docker`, and then "
			 "`systemctl reload docker`");
}

static const struct check {
	const char *name;
	int (*run)(struct error *finding);
} checks[] = {
	{ "kernel", check_kernel },	{ "cgroups", check_cgroups },
	{ "pressure", check_pressure }, { "accounting", check_accounting },
	{ "config", check_config },	{ "runtime", check_runtime },
	{ "shim", check_shim },		{ "daemon", check_daemon },
	{ "sensor", check_sensor },	{ "probes", check_probes },
	{ "nri", check_nri },		{ "docker", check_docker },
};

/* Has a line for each mount, and says nothing while the daemon cannot be asked. */
static void report_storage(void)
{
	_cleanup_message_ Pageqos__Response *response = NULL;
	size_t affected = 0, unknown = 0;
	const Pageqos__Status *status;

	if (ask_status("", &response, NULL) < 0)
		return;
	status = response->status;
	for (size_t i = 0; i < status->n_containers; i++) {
		const Pageqos__StorageStatus *storage = storage_of(status->containers[i]);

		affected += storage->n_unshared > 0 || storage->problem[0];
		unknown += !storage->is_known;
	}

	printf(LINE_START, affected ? "warn" : "ok", "storage");
	if (affected > 0)
		puts("Weights may not hold for these; see \"Storage\" in troubleshooting.md");
	else if (unknown > 0)
		printf("Nothing amiss so far; containers not yet looked at: %zu\n", unknown);
	else
		puts("No managed container has a mount that is known to escape weights");
	for (size_t i = 0; i < status->n_containers; i++)
		print_storage_notes(status->containers[i], LINE_INDENT);
}

int command_doctor(int argc, _unused_ char **argv, struct error *error)
{
	size_t failures = 0;

	if (argc != 0)
		return BAD_USAGE;
	for (size_t i = 0; i < ARRAY_SIZE(checks); i++) {
		struct error finding;
		int r = checks[i].run(&finding);
		const char *verdict = r == WARNING ? "warn" : "ok";

		failures += r < 0;
		printf(LINE_START "%s\n", r < 0 ? "FAIL" : verdict, checks[i].name, finding.text);
	}
	report_storage();
	if (failures > 0)
		return error_set(error, -EOPNOTSUPP, "%zu of %zu checks failed", failures,
				 ARRAY_SIZE(checks));
	return 0;
}
