#include "daemon/placer/errands.h"

#include <errno.h>
#include <fcntl.h>

#include "api/base/page_range.h"
#include "daemon/placer/claims.h"
#include "daemon/placer/owner.h"

#define BURST_USEC (10 * USEC_PER_MSEC)

/* Looking takes a fifth of a CPU at most. */
#define REST_FACTOR 4

/* The time between a slice's passes doubles, from a second to about four minutes. */
#define PASS_DOUBLINGS_MAX 8

#define MOVE_USEC (RANGE_BYTES * USEC_PER_SEC / MOVE_BYTES_PER_SEC)

#define SEARCH_USEC (3 * USEC_PER_SEC)

/* A home that had no room for some pages is tried again this much later. */
#define RETRY_USEC (60 * USEC_PER_SEC)

/* A slice inside another has passes of its own, by whichever container holds it. */
static bool is_slice(const struct stat *directory)
{
	return claim_find(directory) >= 0;
}

static void begin(struct errands *errands, int fd, struct mover mover)
{
	errands->mover = mover;
	errands->mover.fd = -1;
	tree_open(&errands->mover.tree, fd);
	errands->is_busy = true;
}

void errands_hurry(struct placer *placer)
{
	for (size_t i = 0; i < placer->n_slices; i++) {
		struct held_slice *slice = &placer->slices[i];

		slice->passes = 0;
		slice->pass_usec = MIN(slice->pass_usec, now_usec());
	}
}

static bool begin_slice(struct errands *errands, struct placer *placer)
{
	struct held_slice *due = NULL;

	for (size_t i = 0; i < placer->n_slices; i++)
		if (placer->slices[i].pass_usec <= (due ? due->pass_usec : now_usec()))
			due = &placer->slices[i];
	if (!due)
		return false;
	errands->tag = due->tag;
	begin(errands, due->fd,
	      (struct mover){ .node = due->site.memory_node->id,
			      .turn = errands->mover.turn + 1,
			      .known_bytes = due->placed_bytes,
			      /* Its lower layers are other containers' too. */
			      .is_wanted = is_on_overlay(due->fd) ? page_is_ours : NULL,
			      .userdata = placer,
			      .tree.skips = is_slice });
	return true;
}

/* A volume may be shared, so only what is the container's own, or nobody's, is taken from it. */
static void begin_volume(struct errands *errands, const struct placer *placer)
{
	_cleanup_close_ int fd = placer_open(placer, placer->volumes[errands->volumes_done++]);
	struct stat status;

	if (fd >= 0 && fstat(fd, &status) == 0 && !is_slice(&status))
		begin(errands, fd,
		      (struct mover){ .node = (unsigned int)placer->home,
				      .is_wanted = page_is_ours,
				      .userdata = placer,
				      .tree.skips = is_slice });
}

/* Once for each file, so that two homes do not pull a shared one back and forth. */
static void begin_file(struct errands *errands, const struct placer *placer, const char *number)
{
	_cleanup_close_ int fd = openat(dirfd(errands->descriptors), number, O_PATH | O_CLOEXEC);
	struct stat status;

	if (fd < 0 || fstat(fd, &status) < 0 || !S_ISREG(status.st_mode))
		return;
	for (size_t i = 0; i < MIN(errands->n_visited, VISITED_MAX); i++)
		if (errands->visited[i].inode == status.st_ino &&
		    errands->visited[i].device == status.st_dev)
			return;
	errands->visited[errands->n_visited++ % VISITED_MAX] =
		(struct file_id){ status.st_dev, status.st_ino };
	begin(errands, fd, (struct mover){ .node = (unsigned int)placer->home });
}

/* One step through the descriptors of its processes. Returns false between two searches. */
static bool search(struct errands *errands, const struct placer *placer)
{
	struct id_list *processes = &errands->processes;
	const struct dirent *entry = errands->descriptors ? readdir(errands->descriptors) : NULL;

	if (entry) {
		begin_file(errands, placer, entry->d_name);
	} else if (errands->descriptors) {
		closedir(TAKE_PTR(errands->descriptors));
		errands->search_usec = now_usec() + SEARCH_USEC;
	} else if (processes->n_ids > 0) {
		errands->descriptors = open_descriptors(processes->ids[--processes->n_ids], placer);
	} else if (now_usec() >= errands->search_usec) {
		*processes = (struct id_list){};
		id_list_read(placer->cgroup_fd, "cgroup.procs", processes);
		errands->search_usec = now_usec() + SEARCH_USEC;
	} else {
		return false;
	}
	return true;
}

static void finish(struct errands *errands, struct held_slice *slice)
{
	if (slice) {
		slice->cache_bytes = errands->mover.cache_bytes;
		slice->placed_bytes = errands->mover.placed_bytes;
		slice->pass_usec = now_usec() + (USEC_PER_SEC << slice->passes);
		slice->passes = MIN(slice->passes + 1, PASS_DOUBLINGS_MAX);
	}
	if (!errands->tag && errands->mover.lacked_room && !errands->retry_usec)
		errands->retry_usec = now_usec() + RETRY_USEC;
	closep(&errands->mover.fd);
	tree_close(&errands->mover.tree);
	errands->is_busy = false;
	errands->tag = 0;
}

/* Returns the bytes moved, or -ENOENT with nothing to do. */
static int64_t step(struct errands *errands, struct placer *placer)
{
	struct held_slice *slice = errands->tag ? slice_by_tag(placer, errands->tag) : NULL;

	if (errands->is_busy) {
		int64_t moved_bytes =
			errands->tag && !slice ? -ENOENT : mover_step(&errands->mover);

		if (moved_bytes < 0)
			finish(errands, slice);
		return MAX(moved_bytes, 0);
	}
	if (begin_slice(errands, placer))
		return 0;
	if (placer->home == HOME_NONE)
		return -ENOENT;
	if (errands->retry_usec && now_usec() > errands->retry_usec)
		errands->retry_usec = errands->volumes_done = errands->n_visited = 0;
	if (errands->volumes_done == placer->n_volumes)
		return search(errands, placer) ? 0 : -ENOENT;
	begin_volume(errands, placer);
	return 0;
}

uint64_t errands_run(struct errands *errands, struct placer *placer)
{
	uint64_t start_usec = now_usec(), looked_usec = 0;
	int64_t moved_bytes = 0;

	if (start_usec < errands->due_usec)
		return errands->due_usec;
	while (moved_bytes == 0 && looked_usec < BURST_USEC) {
		moved_bytes = step(errands, placer);
		if (moved_bytes <= 0)
			looked_usec = now_usec() - start_usec;
	}

	errands->due_usec = start_usec + looked_usec * (REST_FACTOR + 1);
	if (moved_bytes < 0)
		return UNLIMITED;
	/* A move of any size interrupts every CPU. */
	if (moved_bytes > 0)
		errands->due_usec = MAX(errands->due_usec, now_usec() - MOVE_USEC / 2) + MOVE_USEC;
	placer->moved_bytes += (uint64_t)moved_bytes;
	return errands->due_usec;
}
