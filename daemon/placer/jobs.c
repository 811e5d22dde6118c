#include "daemon/placer/jobs.h"

#include "api/base/page_range.h"
#include "api/base/process.h"
#include "daemon/os/cgroup_tree.h"
#include "daemon/placer/claims.h"

/* A walk over all of a slice's files. */
struct pass {
	/* Valid until the next jobs_update(), which finds the slice again by its tag. */
	const struct held_slice *slice;
	unsigned int tag;
	unsigned int doublings;
	uint64_t due_usec;
	struct cache_count found;
};

/* In the order of the slices. */
static struct pass passes[SLICES_MAX];
static size_t n_passes;

/* The job that is under way, and the tag of its slice or 0. */
static struct mover mover;
static bool is_busy;
static unsigned int busy_tag;
static uint64_t all_moved_bytes;

/* Bounds the memory for files that a home has been tried on. The oldest makes way. */
#define VISITED_FILES_MAX 4096

/* For a home: the volumes that are done, and the search for files that the container has open. */
static struct {
	size_t volumes_done;
	struct id_list processes;
	DIR *descriptors;
	uint64_t due_usec;
	uint64_t retry_usec;
	struct file_id {
		dev_t device;
		ino_t inode;
	} visited[VISITED_FILES_MAX];
	size_t n_visited;
} search;

void jobs_update(const struct held_slices *slices, bool threads_moved)
{
	size_t n_old = TAKE(n_passes, slices->n_slices);

	for (size_t i = 0, old = 0; i < n_passes; i++) {
		unsigned int tag = slices->list[i].tag;

		while (old < n_old && passes[old].tag < tag)
			old++;
		passes[i] = old < n_old ? passes[old] : (struct pass){ .tag = tag };
		passes[i].slice = &slices->list[i];
		if (threads_moved) {
			passes[i].doublings = 0;
			passes[i].due_usec = MIN(passes[i].due_usec, now_usec());
		}
	}
}

struct cache_count jobs_found_in_slice(size_t index)
{
	return passes[index].found;
}

uint64_t jobs_moved_bytes(void)
{
	return all_moved_bytes;
}

/* A slice inside another has passes of its own, by whichever container holds it. */
static bool is_slice(const struct stat *directory)
{
	return claim_find(directory) >= 0;
}

static void begin(int fd, struct mover job)
{
	mover = job;
	mover.fd = -1;
	tree_open(&mover.tree, fd);
	is_busy = true;
}

static bool begin_slice(const struct placer *placer)
{
	const struct pass *due = NULL;

	for (size_t i = 0; i < n_passes; i++)
		if (passes[i].due_usec <= (due ? due->due_usec : now_usec()))
			due = &passes[i];
	if (!due)
		return false;
	busy_tag = due->tag;
	begin(due->slice->fd,
	      (struct mover){ .node = due->slice->site.memory_node->id,
			      .turn = mover.turn + 1,
			      .known_bytes = due->found.placed_bytes,
			      /* Its lower layers are other containers' too. */
			      .owner = is_on_overlay(due->slice->fd) ? placer : NULL,
			      .tree.skips = is_slice });
	return true;
}

/* A volume may be shared, so only what is the container's own, or nobody's, is taken from it. */
static void begin_volume(const struct placer *placer, const char *path, unsigned int node)
{
	_cleanup_close_ int fd = placer_open(placer, path);
	struct stat status;

	if (fd >= 0 && fstat(fd, &status) == 0 && !is_slice(&status))
		begin(fd, (struct mover){ .node = node, .owner = placer, .tree.skips = is_slice });
}

/* Once for each file, so that two homes do not pull a shared one back and forth. */
static void begin_file(const char *number, unsigned int node)
{
	_cleanup_close_ int fd = openat(dirfd(search.descriptors), number, O_PATH | O_CLOEXEC);
	struct stat status;

	if (fd < 0 || fstat(fd, &status) < 0 || !S_ISREG(status.st_mode))
		return;
	for (size_t i = 0; i < MIN(search.n_visited, VISITED_FILES_MAX); i++)
		if (search.visited[i].inode == status.st_ino &&
		    search.visited[i].device == status.st_dev)
			return;
	search.visited[search.n_visited++ % VISITED_FILES_MAX] =
		(struct file_id){ status.st_dev, status.st_ino };
	begin(fd, (struct mover){ .node = node });
}

static DIR *open_descriptors(const struct placer *placer, pid_t pid)
{
	_cleanup_close_ int fd = process_open(pid, placer->cgroup);

	return fd < 0 ? NULL : opendir(format_text("%s/fd", fd_path(fd).text).text);
}

/* Files that stay open for less than this are not worth moving. */
#define SEARCH_PAUSE_USEC (3 * USEC_PER_SEC)

/* One step through the descriptors of its processes. Returns false between two searches. */
static bool search_open_files(const struct placer *placer, unsigned int node)
{
	struct id_list *processes = &search.processes;
	const struct dirent *entry = search.descriptors ? readdir(search.descriptors) : NULL;

	if (entry) {
		begin_file(entry->d_name, node);
	} else if (search.descriptors) {
		closedir(TAKE_PTR(search.descriptors));
		search.due_usec = now_usec() + SEARCH_PAUSE_USEC;
	} else if (processes->n_ids > 0) {
		search.descriptors = open_descriptors(placer, processes->ids[--processes->n_ids]);
	} else if (now_usec() >= search.due_usec) {
		*processes = (struct id_list){};
		id_list_read(placer->cgroup_fd, "cgroup.procs", processes);
		search.due_usec = now_usec() + SEARCH_PAUSE_USEC;
	} else {
		return false;
	}
	return true;
}

/* The time between a slice's passes doubles, from a second to about four minutes. */
#define PASS_DOUBLINGS_MAX 8

/* A home that had no room for some pages is tried again this much later. */
#define RETRY_USEC (60 * USEC_PER_SEC)

static void finish(struct pass *pass)
{
	if (pass) {
		pass->found = mover.found;
		pass->due_usec = now_usec() + (USEC_PER_SEC << pass->doublings);
		pass->doublings = MIN(pass->doublings + 1, PASS_DOUBLINGS_MAX);
	}
	if (!busy_tag && mover.lacked_room && !search.retry_usec)
		search.retry_usec = now_usec() + RETRY_USEC;
	closep(&mover.fd);
	tree_close(&mover.tree);
	is_busy = false;
	busy_tag = 0;
}

static int64_t continue_job(void)
{
	struct pass *pass = NULL;
	int64_t moved_bytes;

	for (size_t i = 0; i < n_passes; i++)
		pass = passes[i].tag == busy_tag ? &passes[i] : pass;
	moved_bytes = busy_tag && !pass ? -ENOENT : mover_step(&mover);
	if (moved_bytes < 0)
		finish(pass);
	return MAX(moved_bytes, 0);
}

/* Returns the bytes moved, or -ENOENT with nothing to do. */
static int64_t step(const struct placer *placer, const struct home_options *home)
{
	if (is_busy)
		return continue_job();
	if (begin_slice(placer))
		return 0;
	if (home->node == HOME_NONE)
		return -ENOENT;
	if (search.retry_usec && now_usec() > search.retry_usec)
		search.retry_usec = search.volumes_done = search.n_visited = 0;
	if (search.volumes_done == home->n_volumes)
		return search_open_files(placer, (unsigned int)home->node) ? 0 : -ENOENT;
	begin_volume(placer, home->volumes[search.volumes_done++], (unsigned int)home->node);
	return 0;
}

/* Looking goes on this long, and then rests, so that it takes a fifth of a CPU at most. */
#define BURST_USEC (10 * USEC_PER_MSEC)
#define REST_FACTOR 4

/* For each container, so that a large volume does not take the memory's bandwidth. */
#define MOVE_BYTES_PER_SEC (64 * MIB)
#define MOVE_USEC (RANGE_BYTES * USEC_PER_SEC / MOVE_BYTES_PER_SEC)

uint64_t jobs_run(const struct placer *placer, const struct home_options *home)
{
	static uint64_t due_usec;
	uint64_t start_usec = now_usec(), looked_usec = 0;
	int64_t moved_bytes = 0;

	if (start_usec < due_usec)
		return due_usec;
	while (moved_bytes == 0 && looked_usec < BURST_USEC) {
		moved_bytes = step(placer, home);
		if (moved_bytes <= 0)
			looked_usec = now_usec() - start_usec;
	}

	due_usec = start_usec + looked_usec * (REST_FACTOR + 1);
	if (moved_bytes < 0)
		return UNLIMITED;
	/* A move of any size interrupts every CPU. */
	if (moved_bytes > 0)
		due_usec = MAX(due_usec, now_usec() - MOVE_USEC / 2) + MOVE_USEC;
	all_moved_bytes += (uint64_t)moved_bytes;
	return due_usec;
}
