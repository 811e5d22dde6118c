#include "daemon/os/cgroup.h"

#include <sys/stat.h>

#include "api/base/id_map.h"
#include "daemon/os/keyed.h"

static const char *const file_names[N_CGROUP_FILES] = {
	[CGROUP_EVENTS] = "cgroup.events",
	[CPU_STAT] = "cpu.stat",
	[CPUSET_CPUS] = "cpuset.cpus",
	[CPUSET_MEMS] = "cpuset.mems",
	[CRUN_EVENTS] = (CRUN_CGROUP "/cgroup.events"),
	[IO_MAX] = "io.max",
	[IO_PRESSURE] = "io.pressure",
	[IO_STAT] = "io.stat",
	[IO_WEIGHT] = "io.weight",
	[MEMORY_CURRENT] = "memory.current",
	[MEMORY_HIGH] = "memory.high",
	[MEMORY_LOW] = "memory.low",
	[MEMORY_MAX] = "memory.max",
	[MEMORY_MIN] = "memory.min",
	[MEMORY_NUMA_STAT] = "memory.numa_stat",
	[MEMORY_STAT] = "memory.stat",
	[MEMORY_SWAP_CURRENT] = "memory.swap.current",
	[MEMORY_SWAP_MAX] = "memory.swap.max",
	[PAGEQOS_COLOR] = "memory.pageqos.color",
	[PAGEQOS_CURVE] = "memory.pageqos.curve",
	[PAGEQOS_FREE_HITS] = "memory.pageqos.free_hits",
	[PAGEQOS_IO] = "memory.pageqos.io",
	[PAGEQOS_LIMIT] = "memory.pageqos.limit",
	[PAGEQOS_POLICY] = "memory.pageqos.policy",
	[PAGEQOS_STAT] = "memory.pageqos.stat",
	[PAGEQOS_STRICT] = "memory.pageqos.strict",
	[PAGEQOS_TARGET] = "memory.pageqos.target",
	[PAGEQOS_WEIGHT] = "memory.pageqos.weight",
};

static struct id_map open_cgroups;
static struct path mount_point;
static int root_fd = -1;

int cgroup_use_mount(const char *mount)
{
	closep(&root_fd);
	root_fd = open(mount, O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (root_fd < 0)
		return -errno;
	snprintf(mount_point.text, sizeof(mount_point.text), "%s", mount);
	return 0;
}

struct path cgroup_path(const char *path)
{
	struct path whole;

	if (snprintf(whole.text, PATH_MAX, "%s%s", mount_point.text, path) >= PATH_MAX)
		whole.text[0] = '\0';
	return whole;
}

uint64_t cgroup_id_at(const char *path)
{
	struct stat status;

	return lstat(cgroup_path(path).text, &status) == 0 && S_ISDIR(status.st_mode) ?
		       status.st_ino :
		       0;
}

struct cgroup *cgroup_ref(struct cgroup *cgroup)
{
	if (cgroup)
		cgroup->references++;
	return cgroup;
}

void cgroup_unref(struct cgroup *cgroup)
{
	while (cgroup && --cgroup->references == 0) {
		struct cgroup *parent = cgroup->parent;

		id_map_remove(&open_cgroups, cgroup->id);
		for (size_t i = 0; i < N_CGROUP_FILES; i++)
			closep(&cgroup->fds[i]);
		closep(&cgroup->dir_fd);
		free(cgroup->path);
		free(cgroup);
		cgroup = parent;
	}
}

static int open_child(struct cgroup *parent, const char *name, struct cgroup **child)
{
	_cleanup_free_ char *path = NULL;
	_cleanup_close_ int fd = -1;
	struct cgroup *cgroup;
	struct stat status;

	if (streq(name, ".") || streq(name, ".."))
		return -EINVAL;
	fd = openat(parent ? parent->dir_fd : root_fd, name,
		    O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	if (fd < 0 || fstat(fd, &status) < 0)
		return -errno;

	*child = cgroup_ref(id_map_get(&open_cgroups, status.st_ino));
	if (*child)
		return 0;

	if (asprintf(&path, "%s/%s", parent ? parent->path : "", name) < 0)
		return -ENOMEM;
	cgroup = id_map_ensure(&open_cgroups, status.st_ino, sizeof(*cgroup));
	if (!cgroup)
		return -ENOMEM;
	cgroup->path = TAKE_PTR(path);
	cgroup->id = status.st_ino;
	cgroup->parent = cgroup_ref(parent);
	cgroup->dir_fd = TAKE_FD(fd);
	for (size_t i = 0; i < N_CGROUP_FILES; i++)
		cgroup->fds[i] = -1;
	*child = cgroup_ref(cgroup);
	return 0;
}

int cgroup_open(const char *path, uint64_t id, struct cgroup **cgroup)
{
	_cleanup_cgroup_ struct cgroup *deepest = NULL;
	_cleanup_free_ char *names = strdup(path);
	char *rest = names;

	if (!names)
		return -ENOMEM;
	for (char *name; (name = strtok_r(rest, "/", &rest));) {
		_cleanup_cgroup_ struct cgroup *parent = TAKE_PTR(deepest);
		int r = open_child(parent, name, &deepest);

		if (r < 0)
			return r;
	}
	if (!deepest || deepest->id != id)
		return -ENOENT;

	*cgroup = TAKE_PTR(deepest);
	return 0;
}

bool cgroup_is_gone(struct cgroup *cgroup)
{
	const char *text;
	int r = cgroup_read(cgroup, CGROUP_EVENTS, &text);

	cgroup->is_frozen = r == 0 && keyed_value(text, "frozen");
	return cgroup->is_gone = r == -ENOENT;
}

bool cgroup_has_counters(const struct cgroup *cgroup)
{
	return cgroup->fds[MEMORY_STAT] >= 0 && cgroup->fds[IO_STAT] >= 0;
}

static int read_kept(struct cgroup *cgroup, enum cgroup_file file, char *buffer)
{
	int *fd = &cgroup->fds[file];
	ssize_t n;

	if (*fd < 0)
		*fd = openat(cgroup->dir_fd, file_names[file], O_RDONLY | O_CLOEXEC);
	if (*fd < 0)
		return -errno;

	/* Each of these files is one record to the kernel, so one read takes all of it. */
	n = pread(*fd, buffer, CGROUP_FILE_MAX_SIZE, 0);
	if (n < 0) {
		int r = -errno;

		closep(fd);
		return r;
	}
	buffer[n] = '\0';
	return (size_t)n < CGROUP_FILE_MAX_SIZE ? 0 : -EFBIG;
}

int cgroup_read(struct cgroup *cgroup, enum cgroup_file file, const char **text)
{
	static char buffer[CGROUP_FILE_MAX_SIZE + 1];
	int r = read_kept(cgroup, file, buffer);

	/* The cgroup is gone, or its controller was switched off and on: opening again tells. */
	if (r == -ENODEV)
		r = read_kept(cgroup, file, buffer);
	*text = buffer;
	return r == -ENODEV ? -ENOENT : r;
}

int cgroup_read_u64(struct cgroup *cgroup, enum cgroup_file file, uint64_t *value)
{
	const char *text;
	int r = cgroup_read(cgroup, file, &text);

	if (r == 0)
		*value = parse_limit(text);
	return r;
}

uint64_t cgroup_memory_limit(struct cgroup *cgroup)
{
	uint64_t max = UNLIMITED, high = UNLIMITED;

	cgroup_read_u64(cgroup, MEMORY_MAX, &max);
	cgroup_read_u64(cgroup, MEMORY_HIGH, &high);
	return MIN(max, high);
}

uint64_t cgroup_swap_room(struct cgroup *cgroup)
{
	uint64_t room_bytes = UNLIMITED;

	for (; cgroup && room_bytes > 0; cgroup = cgroup->parent) {
		uint64_t max = 0, used = 0;

		cgroup_read_u64(cgroup, MEMORY_SWAP_MAX, &max);
		if (max != UNLIMITED && max > 0)
			cgroup_read_u64(cgroup, MEMORY_SWAP_CURRENT, &used);
		room_bytes = MIN(room_bytes, sub_or_zero(max, used));
	}
	return room_bytes;
}

int cgroup_copy_fd(const struct cgroup *cgroup)
{
	return fcntl(cgroup->dir_fd, F_DUPFD_CLOEXEC, 0);
}

int cgroup_write(struct cgroup *cgroup, enum cgroup_file file, const char *text)
{
	return file_write_text(cgroup->dir_fd, file_names[file], text);
}

const char *cgroup_file_name(enum cgroup_file file)
{
	return file_names[file];
}

/* libcgroup does this only as part of creating a cgroup, which would bring a removed one back. */
int cgroup_enable_controllers(struct cgroup *cgroup)
{
	struct cgroup *parent = cgroup->parent;
	int r;

	if (faccessat(cgroup->dir_fd, file_names[MEMORY_LOW], F_OK, 0) == 0 &&
	    faccessat(cgroup->dir_fd, file_names[IO_STAT], F_OK, 0) == 0)
		return 0;

	r = parent ? cgroup_enable_controllers(parent) : 0;
	if (r < 0)
		return r;
	return file_write_text(parent ? parent->dir_fd : root_fd, "cgroup.subtree_control",
			       "+memory +io");
}
