#include "daemon/helpers/supervisor.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "api/settings/programs.h"

#define ARGUMENTS_MAX 64
#define REPORTS_PER_SEC_MAX 10

/* A killed process may take long to die, such as in a file system that its container serves. */
static pid_t *dying;
static size_t n_dying;

static int run(char *const *arguments, int output_fd, pid_t *pid)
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

static int listen_to(int fd, struct container *container, const struct listener *listener)
{
	int r = sd_event_add_io(listener->event, listener->source, fd, EPOLLIN, listener->on_report,
				container);

	if (r < 0) {
		close(fd);
		return r;
	}
	sd_event_source_set_io_fd_own(*listener->source, true);
	return sd_event_source_set_ratelimit(*listener->source, USEC_PER_SEC, REPORTS_PER_SEC_MAX);
}

int spawn_helper(const char *name, struct container *container, char *const *own_arguments,
		 const struct listener *listener, pid_t *pid, struct error *error)
{
	char *arguments[ARGUMENTS_MAX], **next = arguments, process[16];
	struct path program;
	int ends[2];
	int r;

	if (container->record->pid <= 0)
		return error_set(error, -ESRCH, "Its cgroup has no process of its own to enter");
	r = find_sibling(name, &program, error);
	if (r < 0)
		return r;
	snprintf(process, sizeof(process), "%d", container->record->pid);
	*next++ = program.text;
	*next++ = "--pid";
	*next++ = process;
	*next++ = "--cgroup";
	*next++ = container->cgroup->path;
	if (container_is_unit(container))
		*next++ = "--unit";
	while (*own_arguments && next < arguments + ARGUMENTS_MAX - 1)
		*next++ = *own_arguments++;
	*next = NULL;

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) < 0)
		return error_errno(error, -errno, "Cannot start %s", name);
	r = run(arguments, ends[1], pid);
	close(ends[1]);
	if (r == 0)
		r = listen_to(ends[0], container, listener);
	else
		close(ends[0]);
	return r < 0 ? error_errno(error, r, "Cannot start %s", name) : 0;
}

void spawn_end(pid_t pid)
{
	pid_t *slot = APPEND(dying, n_dying);

	kill(pid, SIGKILL);
	if (slot)
		*slot = pid;
}

bool spawn_is_dying(pid_t pid)
{
	for (size_t i = 0; i < n_dying; i++)
		if (dying[i] == pid)
			return true;
	return false;
}

void spawn_reap(void)
{
	size_t kept = 0;

	for (size_t i = 0; i < n_dying; i++)
		if (waitpid(dying[i], NULL, WNOHANG) == 0)
			dying[kept++] = dying[i];
	n_dying = kept;
}
