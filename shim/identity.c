#include "shim/identity.h"

#include <linux/magic.h>
#include <sys/vfs.h>

#include "api/base/cgroupfs.h"
#include "api/base/file.h"
#include "api/base/json_walk.h"
#include "api/base/process.h"

/* crun puts the processes one level below the scope. */
#define CRUN_SUFFIX ".scope/" CRUN_CGROUP

/* systemd moves itself down here once it runs, which a late hook may find done. */
#define INIT_SUFFIX "/init.scope"

#define FULL_ID_LENGTH 64
#define SHORT_ID_LENGTH 12

static void go_up_if_ends_with(char *path, const char *suffix)
{
	if (has_suffix(path, suffix) && !streq(path, suffix))
		*strrchr(path, '/') = '\0';
}

int identity_cgroup_path(const char *of_container, const char *of_hook, char **path,
			 struct error *error)
{
	_cleanup_free_ char *container = process_cgroup_in(of_container);
	_cleanup_free_ char *hook = process_cgroup_in(of_hook);

	if (!container || !hook)
		return error_set(error, -EOPNOTSUPP, "It is in no cgroup v2; run `pageqos doctor`");
	go_up_if_ends_with(container, INIT_SUFFIX);
	go_up_if_ends_with(container, CRUN_SUFFIX);

	/* With cgroups disabled it stays in its engine's, or in a login session's. */
	if (streq(container, "/") || path_is_within(hook, container))
		return error_set(error, -EOPNOTSUPP, "It has no cgroup of its own");
	*path = TAKE_PTR(container);
	return 0;
}

int identity_cgroup(pid_t pid, char **path, uint64_t *id, struct error *error)
{
	_cleanup_free_ char *of_container = NULL, *of_hook = NULL;
	struct statfs filesystem;
	struct stat status;
	int r;

	if (statfs(CGROUP_MOUNT, &filesystem) < 0 || filesystem.f_type != CGROUP2_SUPER_MAGIC)
		return error_set(error, -EOPNOTSUPP, "It needs cgroup v2; run `pageqos doctor`");

	r = file_load(format_text("/proc/%d/cgroup", pid).text, MIB, &of_container, NULL, error);
	if (r == 0)
		r = file_load("/proc/self/cgroup", MIB, &of_hook, NULL, error);
	if (r == 0)
		r = identity_cgroup_path(of_container, of_hook, path, error);
	if (r < 0)
		return r;
	if (stat(format_path(CGROUP_MOUNT "%s", *path).text, &status) < 0)
		return error_errno(error, -errno, "Cannot examine its cgroup");
	*id = status.st_ino;
	return 0;
}

/*
 * Docker puts no name into the bundle, and its API would wait for the start that this hook holds
 * up. Its own record lies beside the hostname file, in a directory named for the container's id.
 */
static char *docker_name(const char *hostname_source, const char *id)
{
	const char *directory = hostname_source ? strstr(hostname_source, id) : NULL;
	_cleanup_free_ char *text = NULL, *name = NULL;
	size_t size;

	if (!directory || strlen(id) != FULL_ID_LENGTH ||
	    !streq(directory + strlen(id), "/hostname"))
		return NULL;
	if (file_load(format_path("%sconfig.v2.json", directory_of(hostname_source).text).text,
		      JSON_MAX_SIZE, &text, &size, NULL) < 0 ||
	    json_find(text, size, "Name", &name, NULL) < 0 || !name || name[0] != '/')
		return NULL;
	return strndup(name + 1, NAME_MAX);
}

char *identity_name(const struct bundle *bundle, const char *id)
{
	bool is_hash = strlen(id) == FULL_ID_LENGTH && !id[strspn(id, "0123456789abcdef")];

	if (bundle->container_name)
		return strndup(bundle->container_name, NAME_MAX);
	return docker_name(bundle->hostname_source, id) ?:
		       strndup(id, is_hash ? SHORT_ID_LENGTH : NAME_MAX);
}
