#include "daemon/os/pod.h"

#include <sched.h>

#include "api/base/process.h"
#include "daemon/os/cgroup.h"
#include "daemon/os/log.h"
#include "daemon/os/timer.h"

/* A container's resources can be updated at any time, which sets the kubelet's value again. */
#define REPEAT_USEC USEC_PER_SEC

/*
 * The kubelet has a container killed as a whole when any of its processes is. A probe is meant to
 * go first when memory is short, and would take the daemon and its watchdog with it.
 */
static int die_one_by_one(void)
{
	_cleanup_free_ char *text = NULL, *own = NULL;
	static int fd = -1;

	if (fd < 0 &&
	    file_read(AT_FDCWD, "/proc/self/cgroup", PROCESS_FILE_MAX_SIZE, &text, NULL) == 0)
		own = process_cgroup_in(text);
	if (own)
		fd = open(format_path(CGROUP_MOUNT "%s/memory.oom.group", own).text,
			  O_WRONLY | O_CLOEXEC);
	return fd < 0 ? -errno : file_write_all(fd, "0", 1);
}

static int on_repeat(sd_event_source *source, _unused_ uint64_t due_usec, _unused_ void *userdata)
{
	die_one_by_one();
	return set_timer(source, now_usec() + REPEAT_USEC);
}

int pod_maintain(sd_event *event)
{
	return sd_event_add_time(event, NULL, CLOCK_MONOTONIC, 0, 0, on_repeat, NULL);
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
