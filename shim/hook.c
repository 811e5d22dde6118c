/*
 * pageqos-hook: writes or removes a container's record, and tells the daemon. A hook that fails
 * takes its container with it, so this one reports what went wrong and succeeds.
 */
#include <signal.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <syslog.h>

#include "api/base/file.h"
#include "api/base/json_walk.h"
#include "api/base/text.h"
#include "api/protocol/client.h"
#include "api/protocol/identity.h"
#include "api/protocol/record.h"
#include "api/settings/programs.h"
#include "shim/hook_state.h"
#include "shim/name.h"
#include "shim/pod_settings.h"
#include "shim/splice.h"
#include "shim/volume_location.h"

/* The daemon finds the record by itself within a tick, so its answer is worth little waiting. */
#define DAEMON_TIMEOUT_USEC (500 * USEC_PER_MSEC)

/* But it sets a home before it answers, and that is to come before the first instruction. */
#define HOME_TIMEOUT_USEC (1300 * USEC_PER_MSEC)

/* Whatever else blocks, the start is held up for less than 2 s. */
static const struct itimerval deadline = { .it_value = { .tv_sec = 1, .tv_usec = 700000 } };

/* The worker may go on after that, but one that hangs must not stay for ever. */
#define WORKER_LIFE_SEC 60

static const char usage[] = "usage: " HOOK_NAME " [" STAGE_CREATE " | " STAGE_STOP "] <STATE\n"
			    "An OCI hook, which " WRAPPER_NAME " adds to each container.\n";

struct state {
	struct hook_state given;
	/* Its id and bundle are given's. Its cgroup is owned here, and starts as NULL. */
	Pageqos__Record record;
	bool has_home;
};

static void state_free(struct state *state)
{
	hook_state_free(&state->given);
	free(state->record.cgroup);
}

static int read_state(struct state *state, struct error *error)
{
	_cleanup_free_ char *text = NULL;
	size_t size;
	int r;

	state->record.cgroup = NULL;
	/* The state repeats the bundle's annotations, perhaps with longer escapes. */
	r = file_read_fd(STDIN_FILENO, 6 * JSON_MAX_SIZE, &text, &size);
	if (r < 0)
		return error_errno(error, r, "Cannot read the container's state");
	r = hook_state_parse(text, size, &state->given, error);
	state->record.id = state->given.id;
	state->record.bundle = state->given.bundle;
	state->record.pid = state->given.pid;
	return r < 0 ? error_wrap(error, r, "The container's state") : 0;
}

static bool send_record(const Pageqos__Record *record, const struct settings *settings)
{
	Pageqos__Request request = PAGEQOS__REQUEST__INIT;
	Pageqos__Record whole = *record;
	_cleanup_arena_ struct arena arena = {};

	whole.settings = list_settings(settings, &arena, &whole.n_settings);
	request.command_case = PAGEQOS__REQUEST__COMMAND_KEEP_RECORD;
	request.keep_record = &whole;
	return !arena.out_of_memory && client_call(&request, DAEMON_TIMEOUT_USEC, NULL, NULL) == 0;
}

static int write_record(const struct state *state, const struct bundle *bundle,
			const struct settings *settings, struct error *error)
{
	Pageqos__Record record = state->record;
	_cleanup_free_ char *name = container_name(bundle, state->record.id);
	char *volumes[VOLUMES_MAX];
	int r;

	record.name = name ?: state->record.id;
	identity_from_bundle(bundle, volumes, &record);
	if (settings->home == HOME_AUTO)
		record.cached_on = (uint32_t)(volumes_find_node(bundle) + 1);
	r = record_write(&record, settings, error);
	return r < 0 && send_record(&record, settings) ? 0 : r;
}

static int register_container(struct state *state, struct error *error)
{
	_cleanup_settings_ struct settings settings = SETTINGS_DEFAULT;
	_cleanup_config_ struct config config = {};
	_cleanup_bundle_ struct bundle bundle = {};
	_cleanup_free_ char *text = NULL;
	struct error of_cgroup;
	size_t size;
	int r, found;

	/* First: once the container runs, its first process may move to a cgroup further down. */
	found = identity_cgroup(state->record.pid, &state->record.cgroup, &state->record.cgroup_id,
				&of_cgroup);
	r = file_load(format_path("%s/" BUNDLE_FILE, state->record.bundle).text, JSON_MAX_SIZE,
		      &text, &size, error);
	if (r == 0)
		r = bundle_parse(text, size, &bundle, error);
	if (r < 0 || bundle_is_sandbox(&bundle))
		return r;
	if (found < 0)
		return error_set(error, found, "%s", of_cgroup.text);

	r = config_load(&config, error);
	if (!config.runtime_in_doubt)
		r = pod_settings(state->record.bundle, &bundle, config.allow_env, &settings, error);
	/* Without the wrapper, a NUMA node that does not exist is for the daemon to report. */
	if (r == -ENODEV)
		r = 0;
	state->has_home = settings.home != HOME_NONE;
	return r < 0 ? r : write_record(state, &bundle, &settings, error);
}

static void tell_daemon(uint64_t timeout_usec)
{
	Pageqos__Request__RecordsChanged changed = PAGEQOS__REQUEST__RECORDS_CHANGED__INIT;
	Pageqos__Request request = PAGEQOS__REQUEST__INIT;

	request.command_case = PAGEQOS__REQUEST__COMMAND_RECORDS_CHANGED;
	request.records_changed = &changed;
	client_call(&request, timeout_usec, NULL, NULL);
}

/* Once the hook has ended, a restart may write a new record with the same id and bundle. */
static int remove_in_time(const struct state *state, pid_t hook, struct error *error)
{
	if (getpid() != hook && (prctl(PR_SET_PDEATHSIG, SIGKILL) < 0 || getppid() != hook))
		return 0;
	return record_remove(state->record.id, state->record.bundle, error);
}

/* Without a stage, as from a hooks.d file that serves both, the container's state tells it. */
static int run(const char *stage, pid_t hook, struct error *error)
{
	_cleanup_(state_free) struct state state = { .record = PAGEQOS__RECORD__INIT };
	int r = read_state(&state, error);

	if (r < 0)
		return r;
	if (stage ? streq(stage, STAGE_STOP) : hook_state_is_stopped(&state.given)) {
		r = remove_in_time(&state, hook, error);
	} else {
		r = register_container(&state, error);
		if (r < 0)
			error_wrap(error, r, "%s runs unmanaged", printable(state.record.id).text);
	}
	if (r == 0)
		tell_daemon(state.has_home ? HOME_TIMEOUT_USEC : DAEMON_TIMEOUT_USEC);
	return r;
}

static void on_life_end(_unused_ int number)
{
	/* NOLINTNEXTLINE(bugprone-signal-handler): it ends here, by SIGKILL if this hangs. */
	syslog(LOG_ERR, "Gave up after %d s; a container that was starting runs unmanaged",
	       WORKER_LIFE_SEC);
	_exit(EXIT_FAILURE);
}

/* Returns as fork() does. The worker writes to a pipe, whose other end is left in *output_fd. */
static pid_t start_worker(int *output_fd)
{
	struct sigevent fatal = { .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL };
	const struct itimerspec fatal_after = { .it_value.tv_sec = WORKER_LIFE_SEC + 1 };
	timer_t timer;
	pid_t worker;
	int ends[2];

	if (pipe(ends) < 0)
		return -1;
	worker = fork();
	if (worker == 0) {
		/* The runtime waits until the hook's own output is closed. */
		dup2(ends[1], STDOUT_FILENO);
		dup2(ends[1], STDERR_FILENO);
		signal(SIGALRM, on_life_end);
		alarm(WORKER_LIFE_SEC);
		/* Some waits in the kernel end only for a fatal signal. */
		if (timer_create(CLOCK_MONOTONIC, &fatal, &timer) == 0)
			timer_settime(timer, 0, &fatal_after, NULL);
	}
	close(ends[1]);
	*output_fd = ends[0];
	return worker;
}

static void await_worker(pid_t worker, int output_fd)
{
	_cleanup_free_ char *output = NULL;
	size_t size;
	int status;

	if (file_read_fd(output_fd, MIB, &output, &size) == 0)
		file_write_all(STDERR_FILENO, output, size);
	if (waitpid(worker, &status, 0) == worker && WIFSIGNALED(status))
		syslog(LOG_WARNING, "A container may run unmanaged: the hook's worker got SIG%s",
		       sigabbrev_np(WTERMSIG(status)) ?: "RT");
}

static void on_deadline(_unused_ int number)
{
	_exit(EXIT_SUCCESS);
}

/*
 * On a busy node the work can wait in the kernel, where no signal reaches it. So a child does it,
 * and at the deadline the hook ends without that: the container goes ahead, and is registered late.
 */
static void work_until_deadline(const char *stage)
{
	pid_t hook = getpid(), worker;
	int output_fd = -1;
	struct error error;
	sigset_t alarms;

	sigemptyset(&alarms);
	sigaddset(&alarms, SIGALRM);
	sigprocmask(SIG_SETMASK, &alarms, NULL);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGALRM, on_deadline);
	setitimer(ITIMER_REAL, &deadline, NULL);
	worker = start_worker(&output_fd);
	sigprocmask(SIG_UNBLOCK, &alarms, NULL);

	if (worker > 0)
		await_worker(worker, output_fd);
	else if (run(stage, hook, &error) < 0)
		syslog(LOG_WARNING, "%s", error.text);
}

int main(int argc, char **argv)
{
	const char *stage = argc > 1 ? argv[1] : NULL;

	if (stage && !streq(stage, STAGE_CREATE) && !streq(stage, STAGE_STOP)) {
		fputs(usage, stderr);
		return EXIT_SUCCESS;
	}

	/* Runtimes drop the output of a hook that succeeds. */
	openlog(HOOK_NAME, LOG_PERROR, LOG_DAEMON);
	work_until_deadline(stage);
	return EXIT_SUCCESS;
}
