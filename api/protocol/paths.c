#include "api/protocol/paths.h"

#include <errno.h>
#include <sys/stat.h>

struct path run_path(const char *name)
{
	const char *dir = getenv(RUN_DIR_VARIABLE);

	return format_path("%s/%s", dir && dir[0] ? dir : RUN_DIR, name);
}

/* A hook inherits its engine's umask, which must not decide who may reach the socket. */
static int make_dir(const char *name, mode_t mode)
{
	const struct path path = run_path(name);

	if (mkdir(path.text, mode) < 0)
		return errno == EEXIST ? 0 : -errno;
	return chmod(path.text, mode) < 0 ? -errno : 0;
}

int make_run_dirs(void)
{
	int r = make_dir("", 0755);

	return r < 0 ? r : make_dir(RECORDS_NAME, 0700);
}
