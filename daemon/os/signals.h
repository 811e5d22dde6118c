/* The signals that the daemon takes as events. */
#pragma once

#include <signal.h>

/* Blocks them, and returns their set. SIGCHLD is one, so that children can be reaped. */
static inline sigset_t block_signals(void)
{
	sigset_t signals;

	sigemptyset(&signals);
	sigaddset(&signals, SIGTERM);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGHUP);
	sigaddset(&signals, SIGCHLD);
	sigprocmask(SIG_BLOCK, &signals, NULL);
	return signals;
}
