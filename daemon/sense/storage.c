#include "daemon/sense/storage.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>

#include "api/base/file.h"
#include "api/base/process.h"
#include "daemon/os/cgroup_tree.h"
#include "daemon/os/keyed.h"
#include "daemon/registry/registry.h"

/* The pause between two looks doubles from a second up to this. */
#define PAUSE_MAX_SEC 16U
/* With more containers than these serve, the pauses grow and the cost does not. */
#define STARTS_PER_TICK 4
/* A process that hangs in exec blocks its files in /proc, and a mount blocks mountinfo. */
#define OVERDUE_SEC 10

#define MOUNTINFO_MAX_SIZE (4 * MIB)
#define OPEN_FILES_MAX 1024

struct storage_look {
	/* The thread's until has_ended. */
	int cgroup_fd;
	char *cgroup_path;
	pid_t pid;
	bool is_unit;
	unsigned int used_ids[OPEN_FILES_MAX];
	size_t n_used;
	struct unshared unshared;
	int result;
	struct error error;

	bool has_ended;
	/* The thread's and the container's; either may go first. */
	unsigned int references;
};

/* Guards the last two members of each look. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void look_unref(struct storage_look *look)
{
	bool is_last;

	pthread_mutex_lock(&lock);
	is_last = --look->references == 0;
	pthread_mutex_unlock(&lock);
	if (!is_last)
		return;
	closep(&look->cgroup_fd);
	unshared_free(&look->unshared);
	free(look->cgroup_path);
	free(look);
}

/* Unlike the links in fd/, fdinfo/ tells the mount without a word to its file system. */
static void note_open_files(struct storage_look *look, int process_fd)
{
	int fd = openat(process_fd, "fdinfo", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	_cleanup_closedir_ DIR *dir = fd < 0 ? NULL : fdopendir(fd);

	if (!dir)
		closep(&fd);
	for (const struct dirent *entry;
	     dir && look->n_used < OPEN_FILES_MAX && (entry = readdir(dir));) {
		_cleanup_close_ int info_fd = -1;
		char text[128] = "";
		const char *id;

		if (entry->d_name[0] == '.')
			continue;
		info_fd = openat(fd, entry->d_name, O_RDONLY | O_CLOEXEC);
		id = read(info_fd, text, sizeof(text) - 1) > 0 ? strstr(text, "mnt_id:") : NULL;
		look->used_ids[look->n_used++] =
			id ? (unsigned int)strtoul(id + strlen("mnt_id:"), NULL, 10) : 0;
	}
}

/* Returns the directory of the first of its processes, or -ESRCH for an empty unit. */
static int open_unit(struct storage_look *look)
{
	struct id_list list = {};
	int first_fd = -ESRCH;

	id_list_read(look->cgroup_fd, "cgroup.procs", &list);
	for (size_t i = 0; i < list.n_ids && look->n_used < OPEN_FILES_MAX; i++) {
		_cleanup_close_ int fd = process_open(list.ids[i], look->cgroup_path);

		if (fd < 0)
			continue;
		note_open_files(look, fd);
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

static int examine(struct storage_look *look, int process_fd)
{
	_cleanup_free_ char *text = NULL, *node_text = NULL, *io_stat = NULL;
	_cleanup_close_ int sys_fd = open("/sys", O_PATH | O_DIRECTORY | O_CLOEXEC);
	_cleanup_mounts_ struct mounts mounts = {}, node_mounts = {};
	struct storage_facts facts = {
		.mounts = &mounts,
		.node_mounts = &node_mounts,
		.only_used = look->is_unit,
		.used_ids = look->used_ids,
		.n_used = look->n_used,
		.sys_fd = sys_fd,
	};
	int r;

	if (sys_fd < 0)
		return error_errno(&look->error, -errno, "Cannot open /sys");
	r = read_mounts(process_fd, "mountinfo", &text, &mounts, &look->error);
	if (r == 0 && has_overlay(&mounts))
		r = read_mounts(AT_FDCWD, "/proc/self/mountinfo", &node_text, &node_mounts,
				&look->error);
	if (r < 0)
		return r;

	/* On both sides, so that writeback which starts or ends meanwhile is not taken for lost. */
	facts.writeback_bytes = read_writeback_bytes(look->cgroup_fd);
	r = file_read(look->cgroup_fd, "io.stat", CGROUP_FILE_MAX_SIZE, &io_stat, NULL);
	if (r != 0)
		return file_read_error(r, "io.stat", CGROUP_FILE_MAX_SIZE, &look->error);
	facts.writeback_bytes =
		add_or_unlimited(facts.writeback_bytes, read_writeback_bytes(look->cgroup_fd));
	facts.io_stat = io_stat;

	r = unshared_find(&facts, &look->unshared);
	return r < 0 ? error_errno(&look->error, r, "Cannot hold its mounts") : 0;
}

static void *run_look(void *argument)
{
	struct storage_look *look = argument;
	int fd = look->is_unit ?
			 open_unit(look) :
			 process_open_first(look->pid, look->cgroup_path, false, &look->error);

	if (fd >= 0)
		look->result = examine(look, fd);
	else if (!look->is_unit)
		look->result = fd;
	closep(&fd);
	closep(&look->cgroup_fd);

	pthread_mutex_lock(&lock);
	look->has_ended = true;
	pthread_mutex_unlock(&lock);
	look_unref(look);
	return NULL;
}

static int start_look(struct container *container)
{
	struct storage_look *look = calloc(1, sizeof(*look));
	pthread_t thread;
	int r;

	if (!look)
		return -ENOMEM;
	look->cgroup_fd = cgroup_copy_fd(container->cgroup);
	look->cgroup_path = strdup(container->cgroup->path);
	look->pid = container->record->pid;
	look->is_unit = container_is_unit(container);
	look->references = 2;
	r = look->cgroup_path ? -pthread_create(&thread, NULL, run_look, look) : -ENOMEM;
	if (r != 0) {
		look->references = 1;
		look_unref(look);
		return r;
	}
	pthread_detach(thread);
	container->storage.look = look;
	return 0;
}

static void schedule(struct storage *storage, uint64_t now)
{
	unsigned int pause_sec = MIN(1U << storage->n_looks, PAUSE_MAX_SEC);

	storage->n_looks += pause_sec < PAUSE_MAX_SEC;
	storage->look_usec = now + pause_sec * USEC_PER_SEC;
}

/* One failure is usual, as a container starts or ends. */
static void note_failure(struct storage *storage, const struct error *error)
{
	if (storage->n_failures++ > 0)
		storage->problem = printable(error->text);
}

static void collect(struct storage *storage, uint64_t now)
{
	struct storage_look *look = storage->look;
	struct short_text *problem = &storage->problem;
	bool has_ended;

	pthread_mutex_lock(&lock);
	has_ended = look->has_ended;
	pthread_mutex_unlock(&lock);
	if (!has_ended) {
		if (now - storage->look_usec > OVERDUE_SEC * USEC_PER_SEC)
			snprintf(problem->text, sizeof(problem->text),
				 "Its files in /proc have not answered for over %d s", OVERDUE_SEC);
		return;
	}

	if (look->result < 0) {
		note_failure(storage, &look->error);
	} else {
		unshared_free(&storage->unshared);
		storage->unshared = TAKE(look->unshared, (struct unshared){});
		storage->is_known = true;
		storage->n_failures = 0;
		problem->text[0] = '\0';
		if (storage->unshared.is_partial)
			snprintf(problem->text, sizeof(problem->text),
				 "Only the first %d of them are examined", MOUNTS_EXAMINED_MAX);
		else if (storage->unshared.lacks_devices)
			*problem = printable("A btrfs mount names a device that is not in /dev");
	}
	look_unref(TAKE_PTR(storage->look));
	schedule(storage, now);
}

static struct container *most_due(const struct registry *registry, uint64_t now)
{
	struct container *found = NULL;

	for (size_t i = 0; i < registry->n_containers; i++) {
		const struct storage *storage = &registry->containers[i]->storage;

		if (!storage->look && storage->look_usec <= now &&
		    (!found || storage->look_usec < found->storage.look_usec))
			found = registry->containers[i];
	}
	return found;
}

void storage_tend(const struct registry *registry)
{
	uint64_t now = now_usec();
	struct container *container;

	for (size_t i = 0; i < registry->n_containers; i++)
		if (registry->containers[i]->storage.look)
			collect(&registry->containers[i]->storage, now);

	for (int i = 0; i < STARTS_PER_TICK && (container = most_due(registry, now)); i++) {
		struct error error;
		int r = start_look(container);

		container->storage.look_usec = now;
		if (r == 0)
			continue;
		error_errno(&error, r, "Cannot start a thread");
		note_failure(&container->storage, &error);
		schedule(&container->storage, now);
	}
}

void storage_free(struct storage *storage)
{
	if (storage->look)
		look_unref(storage->look);
	unshared_free(&storage->unshared);
}
