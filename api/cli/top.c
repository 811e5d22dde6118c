/* pageqos top */
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <termios.h>

#include "api/base/parse.h"
#include "api/cli/columns.h"
#include "api/cli/commands.h"
#include "api/cli/top_screen.h"

/* The daemon's figures change once a second. */
#define REFRESH_MSEC 1000

/* For output that is no terminal: enough for every part of a row. */
#define PIPE_COLUMNS 100
#define COLUMNS_MAX 1000

/* The other screen without a cursor, and back. */
#define ENTER "\033[?1049h\033[?25l"
#define LEAVE "\033[?25h\033[?1049l"

static struct screen measure(bool is_live)
{
	struct screen screen = screen_measure();

	if (!is_terminal(&screen)) {
		screen.columns = PIPE_COLUMNS;
		parse_whole(getenv("COLUMNS") ?: "", 1, COLUMNS_MAX, &screen.columns);
	} else if (screen.columns > 1) {
		/* Erasing the rest of a full line would take its last character. */
		screen.columns--;
	}
	if (is_live) {
		screen.newline = "\033[K\n";
	} else {
		screen.rows = UINT_MAX;
		screen.has_color = false;
	}
	return screen;
}

static int draw(bool is_live, struct error *error)
{
	_cleanup_message_ Pageqos__Response *response = NULL;
	int r = ask_status("", &response, error);
	const struct screen screen = measure(is_live);

	fputs(is_live ? "\033[H" : "", stdout);
	if (r == 0)
		r = top_screen_print(response->status, &screen, stdout, error);
	if (r < 0 && is_live)
		print_within(error->text, screen.columns, false, stdout);
	fputs(is_live ? "\033[J" : "", stdout);
	fflush(stdout);
	return r;
}

/* Returns a signal that is to take its course, SIGINT for the key q, or 0 to draw again. */
static int wait_for_input(struct pollfd *inputs)
{
	struct signalfd_siginfo signal = {};
	char key = 0;

	poll(inputs, 2, REFRESH_MSEC);
	if (inputs[0].revents && read(inputs[0].fd, &signal, sizeof(signal)) > 0)
		return signal.ssi_signo == SIGWINCH ? 0 : (int)signal.ssi_signo;
	if (inputs[1].revents && read(inputs[1].fd, &key, 1) <= 0)
		inputs[1].fd = -1;
	return key == 'q' || key == 'Q' ? SIGINT : 0;
}

/* The daemon may restart meanwhile, so an error is shown, and ends nothing. */
static int watch(int signal_fd)
{
	struct termios saved, keys;
	bool has_keys = tcgetattr(STDIN_FILENO, &saved) == 0;
	struct pollfd inputs[] = { { .fd = signal_fd, .events = POLLIN },
				   { .fd = has_keys ? STDIN_FILENO : -1, .events = POLLIN } };
	struct error error;
	int signal;

	if (has_keys) {
		keys = saved;
		keys.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
		tcsetattr(STDIN_FILENO, TCSANOW, &keys);
	}
	fputs(ENTER, stdout);
	do
		draw(true, &error);
	while (!(signal = wait_for_input(inputs)));
	fputs(LEAVE, stdout);
	fflush(stdout);
	if (has_keys)
		tcsetattr(STDIN_FILENO, TCSANOW, &saved);
	return signal;
}

int command_top(int argc, char **argv, struct error *error)
{
	static const int watched[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH };
	bool once = argc == 1 && streq(argv[0], "--once");
	_cleanup_message_ Pageqos__Response *response = NULL;
	_cleanup_close_ int fd = -1;
	sigset_t signals;
	int r;

	if (argc > 0 && !once)
		return BAD_USAGE;
	columns_set_locale();
	if (once || !isatty(STDOUT_FILENO) || streq(getenv("TERM") ?: "", "dumb"))
		return draw(false, error);
	r = ask_status("", &response, error);
	if (r < 0)
		return r;

	sigemptyset(&signals);
	for (size_t i = 0; i < ARRAY_SIZE(watched); i++)
		sigaddset(&signals, watched[i]);
	fd = signalfd(-1, &signals, SFD_CLOEXEC);
	if (fd < 0)
		return error_errno(error, -errno, "Cannot watch for signals");
	sigprocmask(SIG_BLOCK, &signals, NULL);
	while (watch(fd) == SIGTSTP)
		raise(SIGSTOP);
	return 0;
}
