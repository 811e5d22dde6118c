#include "daemon/os/pod.h"

#include <sched.h>

#include "api/base/process.h"
#include "daemon/os/cgroup.h"
#include "daemon/os/log.h"

/*
 * The kubelet has a container killed as a whole when any of its processes is. A probe is meant to
 * go first when memory is short, and would take the daemon and its watchdog with it.
 */
static int die_one_by_one(void)
{
	_cleanup_free_ char *text = NULL, *own = NULL;
	int r = file_read(AT_FDCWD, "/proc/self/cgroup", PROCESS_FILE_MAX_SIZE, &text, NULL);

	if (r != 0)
		return r;
	own = process_cgroup_in(text);
	if (!own)
		return -ENOENT;
	return cgroup_write_at(AT_FDCWD, format_path(CGROUP_MOUNT "%s/memory.oom.group", own).text,
			       "0");
}

int pod_prepare(void)
{
	/* The pod has one of its own, in which no other container has a path. */
	_cleanup_close_ int namespace_fd = open("/proc/1/ns/cgroup", O_RDONLY | O_CLOEXEC);
	int r = namespace_fd < 0 || setns(namespace_fd, CLONE_NEWCGROUP) < 0 ? -errno : 0;

	if (getpid() == 1) {
		log_error("The pod must see the node's processes; give it hostPID: true");
		return -EINVAL;
	}
	if (r < 0)
		return log_errno(r,
				 "Cannot join the node's cgroup namespace, which takes SYS_ADMIN, "
				 "SYS_PTRACE and no AppArmor profile");
	r = die_one_by_one();
	return r < 0 ? log_errno(r, "The pod needs the node's cgroup v2 on " CGROUP_MOUNT) : 0;
}
