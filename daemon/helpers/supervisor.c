#include "daemon/helpers/supervisor.h"

#include <argz.h>
#include <signal.h>
#include <spawn.h>
#include <sys/socket.h>

#include "api/protocol/message.h"
#include "api/settings/programs.h"
#include "daemon/os/log.h"
#include "daemon/os/timer.h"
#include "daemon/os/worker.h"

/* A helper reports once or twice a second; a tenant that takes one over gains no more than this. */
#define REPORTS_PER_SEC_MAX 10

/* A daemon that adopts hundreds of containers must not start all of their helpers at once. */
#define START_SPACING_USEC (16 * USEC_PER_MSEC)

/* For a start that has to wait: for the last process to be gone, or a unit to have one to enter. */
#define RETRY_USEC USEC_PER_SEC

/* A process that has run this long starts the doubling of pauses afresh. */
#define STABLE_USEC (30 * USEC_PER_SEC)

static int spawn(char *const *arguments, int output_fd, pid_t *pid)
{
	_cleanup_free_ char *run_dir = NULL;
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	sigset_t none;
	int r;

	sigemptyset(&none);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, &none);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
	posix_spawn_file_actions_init(&actions);

	r = posix_spawn_file_actions_adddup2(&actions, output_fd, STDOUT_FILENO);
	if (r == 0)
		r = posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDWR,
						     0);
	if (r == 0)
		r = posix_spawn_file_actions_adddup2(&actions, STDIN_FILENO, STDERR_FILENO);
	if (r == 0)
		r = posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
	if (r == 0 && getenv(RUN_DIR_VARIABLE) &&
	    asprintf(&run_dir, RUN_DIR_VARIABLE "=%s", getenv(RUN_DIR_VARIABLE)) < 0)
		r = ENOMEM;
	if (r == 0)
		r = posix_spawn(pid, arguments[0], &actions, &attributes, arguments,
				(char *[]){ run_dir, NULL });
	posix_spawn_file_actions_destroy(&actions);
	posix_spawnattr_destroy(&attributes);
	return -r;
}

/* The event loop reaps it after this. Until then its pid cannot be reused. */
static int on_death(sd_event_source *source, _unused_ const siginfo_t *info, void *helper)
{
	if (helper)
		((struct helper *)helper)->death = NULL;
	sd_event_source_unref(source);
	return 0;
}

static void end_process(struct helper *helper)
{
	pid_t pid = TAKE(helper->pid, 0);

	helper->reports = sd_event_source_disable_unref(helper->reports);
	message_freep(&helper->report);
	if (!pid)
		return;
	kill(pid, SIGKILL);
	sd_event_add_child(sd_event_source_get_event(helper->timer), &helper->death, pid, WEXITED,
			   on_death, helper);
	if (helper->type->clean_up &&
	    job_run(helper->type->clean_up, &pid, &helper->cleaner) == 0 && pid < 0)
		log_errno(pid, "Cannot undo what the %s of %s has changed", helper->type->noun,
			  helper->container->name.text);
}

static void fail(struct helper *helper, const char *reason)
{
	end_process(helper);
	helper->type->on_failure(helper, reason);
	if (now_usec() - helper->started_usec > STABLE_USEC)
		helper->doublings = 0;
	set_timer(helper->timer, now_usec() + (helper->type->restart_usec << helper->doublings));
	helper->doublings = MIN(helper->doublings + 1, helper->type->doublings_max);
}

static int on_report(_unused_ sd_event_source *source, int fd, _unused_ uint32_t events,
		     void *userdata)
{
	struct helper *helper = userdata;
	_cleanup_free_ uint8_t *packed = malloc(helper->type->report_max_size);
	ssize_t size = packed ? recv(fd, packed, helper->type->report_max_size, MSG_DONTWAIT) : -1;

	if (size < 0 && (errno == EAGAIN || errno == EINTR))
		return 0;
	message_freep(&helper->report);
	if (size > 0)
		helper->report = protobuf_c_message_unpack(helper->type->report_type, NULL,
							   (size_t)size, packed);
	helper->heard_usec = now_usec();
	if (!helper->report || !helper->type->on_report(helper))
		fail(helper, format_text("The %s %s", helper->type->noun,
					 size > 0 ? "sent a bad report" : "has ended")
				     .text);
	return 0;
}

static int run_and_listen(struct helper *helper, char *const *arguments)
{
	_cleanup_close_ int ours = -1, its = -1;
	int ends[2], r;

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
		return -errno;
	ours = ends[0];
	its = ends[1];
	r = spawn(arguments, its, &helper->pid) ?:
		    sd_event_add_io(sd_event_source_get_event(helper->timer), &helper->reports,
				    ours, EPOLLIN, on_report, helper);
	if (r < 0)
		return r;
	sd_event_source_set_io_fd_own(helper->reports, TAKE_FD(ours) >= 0);
	return sd_event_source_set_ratelimit(helper->reports, USEC_PER_SEC, REPORTS_PER_SEC_MAX);
}

static int start(struct helper *helper, pid_t target, struct error *error)
{
	struct short_text process = format_text("%d", target);
	struct path program;
	char *arguments[8 + HELPER_ARGUMENTS_MAX] = { program.text, "--pid", process.text,
						      "--cgroup" };
	char **next = &arguments[4];
	int r = find_sibling(helper->type->program, &program, error);

	if (r < 0)
		return r;
	*next++ = helper->container->cgroup->path;
	if (container_is_unit(helper->container))
		*next++ = "--unit";
	argz_extract(helper->arguments, helper->arguments_size, next);
	r = run_and_listen(helper, arguments);
	return r < 0 ? error_errno(error, r, "Cannot start %s", helper->type->program) : 0;
}

static void try_start(struct helper *helper)
{
	struct error error;
	pid_t target;

	set_timer(helper->timer, now_usec() + RETRY_USEC);
	/* Or they could pile up. */
	if (helper->death || job_is_running(&helper->cleaner))
		return;
	helper->started_usec = helper->heard_usec = now_usec();
	target = registry_find_process(helper->container);
	if (!target) {
		helper->type->on_failure(helper, "Its cgroup has no process of its own to enter");
	} else if (start(helper, target, &error) < 0) {
		log_warning("%s", error.text);
		fail(helper, error.text);
	}
}

static int on_timer(_unused_ sd_event_source *source, _unused_ uint64_t due_usec, void *userdata)
{
	struct helper *helper = userdata;
	uint64_t stuck_usec = helper->type->stuck_usec;

	if (!helper->pid)
		try_start(helper);
	else if (stuck_usec && now_usec() < helper->heard_usec + stuck_usec)
		set_timer(helper->timer, helper->heard_usec + stuck_usec);
	else if (stuck_usec)
		fail(helper, format_text("The %s is stuck", helper->type->noun).text);
	return 0;
}

void *helper_run(struct helpers *helpers, const struct helper_type *type,
		 const struct container *container, char *const *arguments)
{
	struct helper *helper =
		arguments ? id_map_ensure(&helpers->by_id, container->id, type->state_size) :
			    id_map_get(&helpers->by_id, container->id);
	static uint64_t last_start_usec;
	_cleanup_free_ char *argz = NULL;
	size_t size = 0;

	if (!helper || (arguments && argz_create(arguments, &argz, &size) != 0))
		return NULL;
	if (size == helper->arguments_size && (!size || memcmp(argz, helper->arguments, size) == 0))
		return NULL;

	end_process(helper);
	helper->timer = sd_event_source_disable_unref(helper->timer);
	helper->type = type;
	helper->container = container;
	argz = TAKE(helper->arguments, argz);
	helper->arguments_size = size;
	helper->doublings = 0;
	helper->heard_usec = now_usec();
	if (!arguments)
		return helper;
	last_start_usec = MAX(now_usec(), last_start_usec + START_SPACING_USEC);
	if (sd_event_add_time(helpers->event, &helper->timer, CLOCK_MONOTONIC, last_start_usec,
			      USEC_PER_MSEC, on_timer, helper) < 0)
		log_error("Cannot start the %s of %s", type->noun, container->name.text);
	return helper;
}

void helper_forget(struct helpers *helpers, uint64_t id)
{
	struct helper *helper = id_map_get(&helpers->by_id, id);

	if (!helper)
		return;
	helper_run(helpers, helper->type, helper->container, NULL);
	if (helper->death)
		sd_event_source_set_userdata(helper->death, NULL);
	job_forget(&helper->cleaner);
	free(id_map_remove(&helpers->by_id, id));
}
