#include "api/cli/setup/installed.h"

#include <ctype.h>
#include <poll.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "api/base/file.h"
#include "api/base/parse.h"

/* An engine answers in well under a second, unless the node is very busy. */
#define ANSWER_TIMEOUT_USEC (60 * USEC_PER_SEC)
#define POLL_MSEC 10

static void become(const char *const *argv, const char *variable, int out_fd, int error_fd)
{
	dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
	dup2(out_fd, STDOUT_FILENO);
	dup2(error_fd, STDERR_FILENO);
	if (variable)
		putenv((char *)variable);
	execv(argv[0], (char *const *)argv);
	perror("Cannot run it");
	_exit(EXIT_FAILURE);
}

/* Returns its status as waitpid() gives that, or -ETIMEDOUT. */
static int await(pid_t child)
{
	const uint64_t deadline = now_usec() + ANSWER_TIMEOUT_USEC;
	int status = 0;

	while (waitpid(child, &status, WNOHANG) == 0) {
		if (now_usec() > deadline) {
			kill(child, SIGKILL);
			return -ETIMEDOUT;
		}
		poll(NULL, 0, POLL_MSEC);
	}
	return status;
}

static int read_back(int fd, char **text)
{
	return lseek(fd, 0, SEEK_SET) < 0 ? -errno :
					    file_read_fd(fd, ENGINE_FILE_MAX_SIZE, text, NULL);
}

/* Warnings come before the error. */
static int report_last_line(int error_fd, struct error *error)
{
	_cleanup_free_ char *text = NULL;
	const char *words = read_back(error_fd, &text) == 0 && text ? trim(text) : "";
	const char *newline = strrchr(words, '\n');

	return error_set(error, -EINVAL, "%s",
			 words[0] ? printable(newline ? newline + 1 : words).text :
				    "It gives no reason");
}

int installed_run(const char *const *argv, const char *variable, char **output, struct error *error)
{
	_cleanup_close_ int out_fd = memfd_create("stdout", MFD_CLOEXEC);
	_cleanup_close_ int error_fd = memfd_create("stderr", MFD_CLOEXEC);
	pid_t child = out_fd < 0 || error_fd < 0 ? -1 : fork();
	int r;

	if (child < 0)
		return error_errno(error, -errno, "Cannot run it");
	if (child == 0)
		become(argv, variable, out_fd, error_fd);
	r = await(child);
	if (r > 0)
		return report_last_line(error_fd, error);
	if (r == 0 && output)
		r = read_back(out_fd, output);
	return r < 0 ? error_errno(error, r, "It gives no answer") : 0;
}

unsigned int installed_release(const char *program)
{
	_cleanup_free_ char *text = NULL;

	installed_run((const char *[]){ program, "--version", NULL }, NULL, &text, NULL);
	/* As in "Docker version 26.1.5" and "containerd github.com/containerd/containerd/v2
	 * v2.1.4". */
	for (char *rest = text, *word; (word = strsep(&rest, " "));) {
		word += word[0] == 'v';
		if (isdigit((unsigned char)word[0]) && word[strspn(word, DIGITS)] == '.')
			return (unsigned int)strtoul(word, NULL, 10);
	}
	return 0;
}

int installed_validate(const struct engine *engine, const struct edit *edit, const char *text,
		       struct error *error)
{
	/* Relative imports lead to the same files from there, and "*.toml" does not match it. */
	struct path candidate = format_path("%s.pageqos.XXXXXX", directory_of(edit->path).text);
	_cleanup_close_ int fd = mkostemp(candidate.text, O_CLOEXEC);
	int r = fd < 0 ? -errno : file_write_all(fd, text, strlen(text));

	if (r < 0)
		error_errno(error, r, "Cannot write beside it");
	else if ((r = engine->validate(edit, candidate.text, error)) < 0)
		error_wrap(error, r, "%s does not take the result", printable(edit->program).text);
	if (fd >= 0)
		unlink(candidate.text);
	return r;
}
