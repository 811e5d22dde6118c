#include "daemon/os/watchdog.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>

#include "daemon/os/log.h"
#include "daemon/os/signals.h"
#include "daemon/os/timer.h"

/* The service's TimeoutStartSec and WatchdogSec. */
#define START_USEC (90 * USEC_PER_SEC)
#define SILENCE_USEC (10 * USEC_PER_SEC)

#define FEED_USEC (2 * USEC_PER_SEC)

/* As a shell reports a process that a signal has ended. */
#define EXIT_BY_SIGNAL 128

/* Returns once the child has ended, or has been silent for too long. */
static bool watch(pid_t child, int signal_fd, int feed_fd, int *status)
{
	struct pollfd fds[] = { { .fd = signal_fd, .events = POLLIN },
				{ .fd = feed_fd, .events = POLLIN } };
	uint64_t end_usec = now_usec() + START_USEC;

	while (waitpid(child, status, WNOHANG) == 0) {
		int wait_msec = (int)(sub_or_zero(end_usec, now_usec()) / USEC_PER_MSEC);
		struct signalfd_siginfo signal;
		char bytes[64];

		if (poll(fds, ARRAY_SIZE(fds), wait_msec) == 0)
			return false;
		if (read(signal_fd, &signal, sizeof(signal)) > 0 && signal.ssi_signo != SIGCHLD) {
			kill(child, (int)signal.ssi_signo);
			if (signal.ssi_signo != SIGHUP)
				end_usec = MIN(end_usec, now_usec() + SILENCE_USEC);
		}
		if (read(feed_fd, bytes, sizeof(bytes)) > 0)
			end_usec = now_usec() + SILENCE_USEC;
	}
	return true;
}

static int wait_for_end(pid_t child, int signal_fd, int feed_fd)
{
	int status = 0;

	if (!watch(child, signal_fd, feed_fd, &status)) {
		log_error("The daemon does not respond, and is killed");
		kill(child, SIGKILL);
		waitpid(child, &status, 0);
	}
	if (!WIFSIGNALED(status))
		return WEXITSTATUS(status);
	log_error("The daemon has been ended by signal %d", WTERMSIG(status));
	return EXIT_BY_SIGNAL + WTERMSIG(status);
}

int watchdog_fork(int *feed_fd, int *exit_status)
{
	_cleanup_close_ int signal_fd = -1, read_fd = -1, write_fd = -1;
	/* The child keeps them blocked, and so takes any that comes while it starts. */
	const sigset_t signals = block_signals();
	int ends[2];
	pid_t child;

	signal_fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
	if (signal_fd < 0 || pipe2(ends, O_CLOEXEC | O_NONBLOCK) < 0)
		return -errno;
	read_fd = ends[0];
	write_fd = ends[1];

	child = fork();
	if (child < 0)
		return -errno;
	if (child == 0) {
		*feed_fd = TAKE_FD(write_fd);
		return prctl(PR_SET_PDEATHSIG, SIGTERM) < 0 ? -errno : 0;
	}
	/* It keeps write_fd open, or a child that is ending would make poll() spin. */
	*exit_status = wait_for_end(child, signal_fd, read_fd);
	return 1;
}

static int on_feed(sd_event_source *source, _unused_ uint64_t due_usec, void *feed_fd)
{
	if (write(*(int *)feed_fd, "", 1) < 0)
		log_errno(-errno, "Cannot reach the watchdog");
	return set_timer(source, now_usec() + FEED_USEC);
}

int watchdog_feed(sd_event *event, int feed_fd)
{
	static int kept_fd;

	kept_fd = feed_fd;
	return sd_event_add_time(event, NULL, CLOCK_MONOTONIC, 0, 0, on_feed, &kept_fd);
}
