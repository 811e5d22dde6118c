#include "api/protocol/identity.h"

#include <linux/magic.h>
#include <sys/vfs.h>

#include "api/base/cgroupfs.h"
#include "api/base/file.h"
#include "api/base/process.h"

/* crun puts the processes one level below the scope. */
#define CRUN_SUFFIX ".scope/" CRUN_CGROUP

/* systemd moves itself down here once it runs, which a late hook may find done. */
#define INIT_SUFFIX "/init.scope"

static void go_up_if_ends_with(char *path, const char *suffix)
{
	if (has_suffix(path, suffix) && !streq(path, suffix))
		*strrchr(path, '/') = '\0';
}

int identity_cgroup_path(const char *of_container, const char *of_caller, char **path,
			 struct error *error)
{
	_cleanup_free_ char *container = process_cgroup_in(of_container);
	_cleanup_free_ char *caller = process_cgroup_in(of_caller);

	if (!container || !caller)
		return error_set(error, -EOPNOTSUPP, "It is in no cgroup v2; run `pageqos doctor`");
	go_up_if_ends_with(container, INIT_SUFFIX);
	go_up_if_ends_with(container, CRUN_SUFFIX);

	/* With cgroups disabled it stays in its engine's, or in a login session's. */
	if (streq(container, "/") || path_is_within(caller, container))
		return error_set(error, -EOPNOTSUPP, "It has no cgroup of its own");
	*path = TAKE_PTR(container);
	return 0;
}

int identity_cgroup(pid_t pid, char **path, uint64_t *id, struct error *error)
{
	_cleanup_free_ char *of_container = NULL, *of_caller = NULL;
	struct statfs filesystem;
	struct stat status;
	int r;

	if (statfs(CGROUP_MOUNT, &filesystem) < 0 || filesystem.f_type != CGROUP2_SUPER_MAGIC)
		return error_set(error, -EOPNOTSUPP, "It needs cgroup v2; run `pageqos doctor`");

	r = file_load(format_text("/proc/%d/cgroup", pid).text, MIB, &of_container, NULL, error);
	if (r == 0)
		r = file_load("/proc/self/cgroup", MIB, &of_caller, NULL, error);
	if (r == 0)
		r = identity_cgroup_path(of_container, of_caller, path, error);
	if (r < 0)
		return r;
	if (stat(format_path(CGROUP_MOUNT "%s", *path).text, &status) < 0)
		return error_errno(error, -errno, "Cannot examine its cgroup");
	*id = status.st_ino;
	return 0;
}

void identity_from_bundle(const struct bundle *bundle, char *volumes[VOLUMES_MAX],
			  Pageqos__Record *record)
{
	record->pod = bundle->pod;
	record->pod_namespace = bundle->pod_namespace;
	record->volumes = volumes;
	for (record->n_volumes = 0; record->n_volumes < bundle->n_volumes; record->n_volumes++)
		volumes[record->n_volumes] = bundle->volumes[record->n_volumes].destination;
}
