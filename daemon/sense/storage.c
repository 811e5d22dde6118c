#include "daemon/sense/storage.h"

#include "api/base/process.h"
#include "daemon/os/cgroup.h"
#include "daemon/os/cgroup_tree.h"
#include "daemon/os/keyed.h"
#include "daemon/os/worker.h"

/* The pause between two scans doubles from a second up to this. */
#define PAUSE_MAX_SEC 16U
/* A process that hangs in exec blocks its files in /proc, and a mount blocks mountinfo. */
#define OVERDUE_SEC 10

#define MOUNTINFO_MAX_SIZE (4 * MIB)
#define OPEN_FILES_MAX 1024
/* A unit's first processes stand for all, so that a scan's cost does not grow with their number. */
#define PROCESSES_MAX 4

struct scan {
	int cgroup_fd;
	struct path cgroup_path;
	pid_t pid;
	bool is_unit;
	unsigned int used_ids[OPEN_FILES_MAX];
	size_t n_used;
	struct unshared unshared;
	int result;
	struct error error;
};

static void discard(void *data)
{
	struct scan *scan = data;

	closep(&scan->cgroup_fd);
	unshared_free(&scan->unshared);
}

/* Unlike the links in fd/, fdinfo/ tells the mount without a word to its file system. */
static void note_open_files(struct scan *scan, int process_fd)
{
	_cleanup_closedir_ DIR *dir = dir_open(process_fd, "fdinfo");

	for (const struct dirent *entry;
	     dir && scan->n_used < OPEN_FILES_MAX && (entry = readdir(dir));) {
		_cleanup_close_ int info_fd = -1;
		char text[128] = "";
		const char *id;

		if (entry->d_name[0] == '.')
			continue;
		info_fd = openat(dirfd(dir), entry->d_name, O_RDONLY | O_CLOEXEC);
		id = read(info_fd, text, sizeof(text) - 1) > 0 ? strstr(text, "mnt_id:") : NULL;
		scan->used_ids[scan->n_used++] =
			id ? (unsigned int)strtoul(id + strlen("mnt_id:"), NULL, 10) : 0;
	}
}

/* Returns the directory of the first of its processes, or -ESRCH for an empty unit. */
static int open_unit(struct scan *scan)
{
	struct id_list list = {};
	int first_fd = -ESRCH;

	id_list_read(scan->cgroup_fd, "cgroup.procs", &list);
	for (size_t i = 0; i < MIN(list.n_ids, PROCESSES_MAX) && scan->n_used < OPEN_FILES_MAX;
	     i++) {
		_cleanup_close_ int fd = process_open(list.ids[i], scan->cgroup_path.text);

		if (fd < 0)
			continue;
		note_open_files(scan, fd);
		if (first_fd < 0)
			first_fd = TAKE_FD(fd);
	}
	return first_fd;
}

static int read_mounts(int dir_fd, const char *path, char **text, struct mounts *mounts,
		       struct error *error)
{
	int r = file_read(dir_fd, path, MOUNTINFO_MAX_SIZE, text, NULL) ?:
									  mounts_parse(*text, mounts);

	return r < 0 ? file_read_error(r, path, MOUNTINFO_MAX_SIZE, error) : 0;
}

static bool has_overlay(const struct mounts *mounts)
{
	for (size_t i = 0; i < mounts->count; i++)
		if (streq(mounts->list[i].type, "overlay"))
			return true;
	return false;
}

static uint64_t read_writeback_bytes(int cgroup_fd)
{
	_cleanup_free_ char *text = NULL;

	if (file_read(cgroup_fd, "memory.stat", CGROUP_FILE_MAX_SIZE, &text, NULL) != 0)
		return UNLIMITED;
	return keyed_value(text, "file_writeback");
}

static int examine(struct scan *scan, int process_fd)
{
	_cleanup_free_ char *text = NULL, *node_text = NULL, *io_stat = NULL;
	_cleanup_close_ int sys_fd = open("/sys", O_PATH | O_DIRECTORY | O_CLOEXEC);
	_cleanup_mounts_ struct mounts mounts = {}, node_mounts = {};
	struct storage_facts facts = {
		.mounts = &mounts,
		.node_mounts = &node_mounts,
		.only_used = scan->is_unit,
		.used_ids = scan->used_ids,
		.n_used = scan->n_used,
		.sys_fd = sys_fd,
	};
	int r;

	if (sys_fd < 0)
		return error_errno(&scan->error, -errno, "Cannot open /sys");
	r = read_mounts(process_fd, "mountinfo", &text, &mounts, &scan->error);
	if (r == 0 && has_overlay(&mounts))
		r = read_mounts(AT_FDCWD, "/proc/1/mountinfo", &node_text, &node_mounts,
				&scan->error);
	if (r < 0)
		return r;

	/* On both sides, so that writeback which starts or ends meanwhile is not taken for lost. */
	facts.writeback_bytes = read_writeback_bytes(scan->cgroup_fd);
	r = file_read(scan->cgroup_fd, "io.stat", CGROUP_FILE_MAX_SIZE, &io_stat, NULL);
	if (r != 0)
		return file_read_error(r, "io.stat", CGROUP_FILE_MAX_SIZE, &scan->error);
	facts.writeback_bytes =
		add_or_unlimited(facts.writeback_bytes, read_writeback_bytes(scan->cgroup_fd));
	facts.io_stat = io_stat;

	r = unshared_find(&facts, &scan->unshared);
	return r < 0 ? error_errno(&scan->error, r, "Cannot hold its mounts") : 0;
}

static void run_scan(void *data)
{
	struct scan *scan = data;
	int fd = scan->is_unit ?
			 open_unit(scan) :
			 process_open_first(scan->pid, scan->cgroup_path.text, false, &scan->error);

	if (fd >= 0)
		scan->result = examine(scan, fd);
	else if (!scan->is_unit)
		scan->result = fd;
	closep(&fd);
	closep(&scan->cgroup_fd);
}

static void schedule(struct storage *storage)
{
	unsigned int pause_sec = MIN(1U << storage->n_scans, PAUSE_MAX_SEC);

	storage->n_scans += pause_sec < PAUSE_MAX_SEC;
	storage->scan_usec = now_usec() + pause_sec * USEC_PER_SEC;
}

/* One failure is usual, as a container starts or ends. */
static void note_failure(struct storage *storage, const struct error *error)
{
	if (storage->n_failures++ > 0)
		storage->problem = printable(error->text);
}

static void take_result(struct storage *storage, struct scan *scan)
{
	struct short_text *problem = &storage->problem;

	if (scan->result < 0) {
		note_failure(storage, &scan->error);
	} else {
		unshared_free(&storage->unshared);
		storage->unshared = TAKE(scan->unshared, (struct unshared){});
		storage->is_known = true;
		storage->n_failures = 0;
		problem->text[0] = '\0';
		if (storage->unshared.is_partial)
			*problem = format_text("Only the first %d of them are examined",
					       MOUNTS_EXAMINED_MAX);
		else if (storage->unshared.lacks_devices)
			*problem = printable("A btrfs mount names a device that is not in /dev");
	}
}

uint64_t storage_collect(struct storage *storage)
{
	struct scan *scan = storage->scan ? job_result(storage->scan) : NULL;

	if (scan) {
		take_result(storage, scan);
		job_forget(&storage->scan);
		schedule(storage);
	} else if (storage->scan && now_usec() - storage->scan_usec > OVERDUE_SEC * USEC_PER_SEC) {
		storage->problem = format_text("Its files in /proc have not answered for over %d s",
					       OVERDUE_SEC);
	}
	return storage->scan ? UNLIMITED : storage->scan_usec;
}

void storage_scan(struct storage *storage, const struct container *container)
{
	static const struct job_type type = { .work = run_scan, .discard = discard };
	struct scan *scan = calloc(1, sizeof(*scan));

	storage->scan_usec = now_usec();
	if (scan) {
		scan->cgroup_fd = cgroup_copy_fd(container->cgroup);
		scan->cgroup_path = format_path("%s", container->cgroup->path);
		scan->pid = container->record->pid;
		scan->is_unit = container_is_unit(container);
		storage->scan = job_start(&type, scan);
		if (storage->scan)
			return;
		discard(scan);
		free(scan);
	}
	note_failure(storage, &(struct error){ "Cannot start a thread" });
	schedule(storage);
}

void storage_describe(struct storage *storage, struct arena *arena, Pageqos__ContainerStatus *out)
{
	out->storage = arena_new(arena, &pageqos__storage_status__descriptor);
	if (!out->storage)
		return;
	out->storage->is_known = storage->is_known;
	out->storage->problem = storage->problem.text;
	out->storage->more_unshared = (uint32_t)storage->unshared.n_more;
	for (size_t i = 0; i < storage->unshared.n_shown; i++) {
		struct unshared_mount *shown = &storage->unshared.shown[i];
		Pageqos__UnsharedMount *mount =
			ADD_MESSAGE(arena, out->storage, unshared, unshared_mount);

		if (!mount)
			return;
		mount->point = shown->point.text;
		mount->type = shown->type.text;
		mount->cause = (char *)shown->cause;
		mount->reason = shown->reason.text;
	}
}

void storage_free(struct storage *storage)
{
	job_forget(&storage->scan);
	unshared_free(&storage->unshared);
}
