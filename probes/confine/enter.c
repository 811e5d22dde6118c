#include "probes/confine/enter.h"

#include <grp.h>
#include <linux/capability.h>
#include <sched.h>
#include <signal.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "api/base/file.h"
#include "api/base/process.h"
#include "probes/confine/files.h"

#define NOBODY 65534
#define GROUPS_MAX 64

/* A probe is the first thing to give up when the node is out of memory. */
#define OOM_SCORE "500"

/* Whose files the probe may read. */
struct identity {
	uid_t user;
	gid_t group;
	gid_t groups[GROUPS_MAX];
	size_t n_groups;
	/* The process is the host's root, and may read any of the container's files. */
	bool reads_all;
};

/* The first process's /proc/PID/status, and its user when the probe entered. */
static int status_fd = -1;
static uid_t entered_user;

static int read_identity(struct identity *identity)
{
	_cleanup_free_ char *text = NULL;
	char *user, *group, *groups, *capabilities;
	int r = lseek(status_fd, 0, SEEK_SET) < 0 ?
			-errno :
			file_read_fd(status_fd, PROCESS_FILE_MAX_SIZE, &text, NULL);

	if (r != 0 || !text)
		return r ?: -EIO;
	user = strstr(text, "\nUid:");
	group = strstr(text, "\nGid:");
	groups = strstr(text, "\nGroups:");
	capabilities = strstr(text, "\nCapEff:");
	if (!user || !group || !groups || !capabilities)
		return -EBADMSG;

	identity->user = (uid_t)strtoul(strchr(user, ':') + 1, NULL, 10);
	identity->group = (gid_t)strtoul(strchr(group, ':') + 1, NULL, 10);
	identity->reads_all =
		identity->user == 0 &&
		strtoull(strchr(capabilities, ':') + 1, NULL, 16) & 1 << CAP_DAC_OVERRIDE;
	for (groups = strchr(groups, ':') + 1; identity->n_groups < GROUPS_MAX;) {
		groups += strspn(groups, " \t");
		if (*groups < '0' || *groups > '9')
			break;
		identity->groups[identity->n_groups++] = (gid_t)strtoul(groups, &groups, 10);
	}
	return 0;
}

static int enter_network(int process_fd, bool host_network, struct error *error)
{
	_cleanup_close_ int fd = openat(process_fd, "ns/net", O_RDONLY | O_CLOEXEC);
	struct stat theirs, hosts;

	if (fd < 0 || fstat(fd, &theirs) < 0 || stat("/proc/1/ns/net", &hosts) < 0)
		return error_errno(error, -errno, "Cannot find the container's network");
	if (theirs.st_ino == hosts.st_ino && !host_network)
		return error_set(
			error, -EPERM,
			"The container is on the host's network, where network probes are "
			"off; use a socket or a file, or set [probes] host_network = true");
	if (setns(fd, CLONE_NEWNET) < 0)
		return error_errno(error, -errno, "Cannot enter the container's network");
	return 0;
}

/* With the container's root as its own, no path and no symbolic link leads anywhere else. */
static int enter_files(int process_fd)
{
	_cleanup_close_ int fd = openat(process_fd, "root", O_PATH | O_DIRECTORY | O_CLOEXEC);

	return fd < 0 || fchdir(fd) < 0 || chroot(".") < 0 ? -errno : 0;
}

/* The probe keeps no capability, so in place of root's it takes the rights of the file's owner. */
static void stand_in_for_root(const struct probe_url *url, struct identity *identity)
{
	struct stat status;

	if (identity->reads_all && (url->password_file || !url->host) &&
	    files_stat(url->password_file ?: url_path(url).text, &status, NULL) == 0) {
		identity->user = status.st_uid;
		identity->group = status.st_gid;
	}
}

/* It is nobody to every process, and the container's user to files alone. */
static int drop_privileges(const struct identity *identity)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct keep[2] = { { .effective = 1 << CAP_SETUID,
						    .permitted = 1 << CAP_SETUID } };
	struct __user_cap_data_struct none[2] = {};

	if (setgroups(identity->n_groups, identity->groups) < 0 ||
	    setresgid(NOBODY, NOBODY, NOBODY) < 0)
		return -errno;
	setfsgid(identity->group);
	if (prctl(PR_SET_KEEPCAPS, 1) < 0 || setresuid(NOBODY, NOBODY, NOBODY) < 0 ||
	    syscall(SYS_capset, &header, keep) < 0)
		return -errno;
	setfsuid(identity->user);
	if (syscall(SYS_capset, &header, none) < 0 || prctl(PR_SET_DUMPABLE, 0) < 0 ||
	    prctl(PR_SET_PDEATHSIG, SIGKILL) < 0)
		return -errno;
	return 0;
}

static void raise_oom_score(void)
{
	_cleanup_close_ int fd = open("/proc/self/oom_score_adj", O_WRONLY | O_CLOEXEC);

	file_write_all(fd, OOM_SCORE, strlen(OOM_SCORE));
}

int enter_container(const struct target *target, const struct probe_url *url, unsigned int *cpus,
		    struct error *error)
{
	_cleanup_close_ int process_fd = -1;
	struct identity identity = {};
	cpu_set_t allowed;
	int r = 0;

	process_fd = process_open_first(target->pid, target->cgroup, target->is_unit, error);
	if (process_fd < 0)
		return process_fd;
	if (sched_getaffinity(target->pid, sizeof(allowed), &allowed) == 0)
		*cpus = (unsigned int)CPU_COUNT(&allowed);
	raise_oom_score();

	if (url->host)
		r = enter_network(process_fd, target->host_network, error);
	else if (unshare(CLONE_NEWNET) < 0)
		r = error_errno(error, -errno, "Cannot leave the host's network, which takes root");
	if (r < 0)
		return r;
	status_fd = openat(process_fd, "status", O_RDONLY | O_CLOEXEC);
	r = read_identity(&identity) ?: enter_files(process_fd);
	entered_user = identity.user;
	closep(&process_fd);
	if (r == 0) {
		stand_in_for_root(url, &identity);
		r = drop_privileges(&identity);
	}
	return r < 0 ? error_errno(error, r, "Cannot enter the container, which takes root") : 0;
}

bool enter_is_outdated(void)
{
	struct identity identity = {};

	return status_fd >= 0 && read_identity(&identity) == 0 && identity.user != entered_user;
}
