#include "api/cli/selftest/progress.h"

#include <signal.h>

static sigset_t interrupts;
static const char *shown_step;

void progress_begin(void)
{
	/* A test that was suspended for a while would report the pause as a slow disk. */
	static const int signals[] = { SIGINT, SIGTERM, SIGQUIT, SIGTSTP, SIGPIPE };
	struct sigaction hangup = {};

	sigemptyset(&interrupts);
	for (size_t i = 0; i < ARRAY_SIZE(signals); i++)
		sigaddset(&interrupts, signals[i]);
	/* A blocked signal arrives even if it is ignored, as nohup has this one. */
	if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN)
		sigaddset(&interrupts, SIGHUP);
	sigprocmask(SIG_BLOCK, &interrupts, NULL);
}

void progress_show(const char *step, double done_part)
{
	bool is_new = step != shown_step;

	if (is_new)
		progress_end();
	shown_step = step;
	if (isatty(STDERR_FILENO))
		fprintf(stderr, "\r%s: %3.0f%%", step, 100 * MIN(done_part, 1));
	else if (is_new)
		fprintf(stderr, "%s\n", step);
}

int progress_wait(uint64_t usec, struct error *error)
{
	const struct timespec timeout = { (time_t)(usec / USEC_PER_SEC),
					  (long)(usec % USEC_PER_SEC * 1000) };

	if (sigtimedwait(&interrupts, NULL, &timeout) > 0)
		return error_set(error, -EINTR, "The test was interrupted");
	return 0;
}

void progress_end(void)
{
	if (TAKE_PTR(shown_step) && isatty(STDERR_FILENO))
		fputc('\n', stderr);
}
