#include "daemon/placer/slices.h"

#include <inttypes.h>
#include <linux/openat2.h>

#include "api/base/file_tree.h"
#include "api/base/parse.h"
#include "daemon/os/keyed.h"
#include "daemon/placer/claims.h"

#define KERNEL_FILE "memory.pageqos.slices"

struct subdirectory {
	char name[NAME_MAX + 1];
	struct statx_timestamp birth;
};

static struct held_slices held;
static unsigned int last_tag;
/* KERNEL_FILE, or -1 when threads are sampled instead. */
static int kernel_fd = -1;

bool slices_use_kernel(const struct placer *placer)
{
	kernel_fd = openat(placer->cgroup_fd, KERNEL_FILE, O_WRONLY | O_CLOEXEC);
	return kernel_fd >= 0;
}

static int tell_kernel(const struct held_slice *slice)
{
	const struct slice *rule = slice->rule;

	/* The kernel takes the highest number for one that is not given. */
	return dprintf(kernel_fd,
		       "%u fd=%d node=%u cpu_node=%u pull=%d low=%" PRIu64 " high=%" PRIu64,
		       slice->tag, slice->fd, slice->site.memory_node->id, slice->site.cpu_node->id,
		       rule->pulls, rule->low_bytes, rule->high_bytes) < 0 ?
		       -errno :
		       0;
}

static void release(struct held_slice *slice)
{
	if (kernel_fd >= 0)
		dprintf(kernel_fd, "%u none", slice->tag);
	close(slice->fd);
	close(slice->lock_fd);
	memmove(slice, slice + 1, (size_t)(held.list + --held.n_slices - slice) * sizeof(*slice));
}

/* The node with the fewest of the rule's directories, of those with CPUs and memory to use. */
static unsigned int choose_node(const struct placer *placer, const struct slice *rule)
{
	size_t fewest = SIZE_MAX;
	unsigned int best = 0;

	for (size_t i = 0; i < placer->topology.n_nodes; i++) {
		const struct numa_node *node = &placer->topology.nodes[i];
		size_t count = 0;

		for (size_t at = 0; at < held.n_slices; at++)
			count +=
				held.list[at].rule == rule && held.list[at].status.node == node->id;
		if (count < fewest && topology_is_whole(node, &placer->allowed)) {
			fewest = count;
			best = node->id;
		}
	}
	return best;
}

/* Returns true if it is held already, and may stay as it is. */
static bool keep(struct placer *placer, const struct held_slice *found)
{
	for (struct held_slice *slice = held.list; slice < held.list + held.n_slices; slice++) {
		struct site site;

		if (!is_same_file(&slice->inode, &found->inode))
			continue;
		if (slice->was_seen) {
			if (!found->rule->round_robin && found->rule->node != slice->status.node)
				note_problem(placer, "%s is the same directory as %s",
					     found->directory.text, slice->directory.text);
			return true;
		}
		slice->was_seen = slice->rule == found->rule &&
				  topology_site(&placer->topology, slice->status.node,
						&placer->allowed, &site, NULL) == 0;
		slice->directory = found->directory;
		if (slice->was_seen)
			return true;
		release(slice);
		break;
	}
	return false;
}

static int claim(struct placer *placer, struct held_slice *slice, struct error *error)
{
	int claimed = claim_find(&slice->inode), r;

	if (held.n_slices == SLICES_MAX)
		return error_set(error, -E2BIG, "a container has %d slices at most", SLICES_MAX);
	if (!is_placeable(slice->fd))
		return error_set(error, -EOPNOTSUPP, "it is not on ext4, XFS or overlayfs");
	slice->status.node = slice->rule->node;
	if (slice->rule->round_robin)
		slice->status.node =
			claimed >= 0 ? (unsigned int)claimed : choose_node(placer, slice->rule);
	r = topology_site(&placer->topology, slice->status.node, &placer->allowed, &slice->site,
			  error);
	if (r < 0)
		return r;
	if (claimed >= 0 && (unsigned int)claimed != slice->status.node)
		return error_set(error, -EBUSY, "another container has tied it to node %d",
				 claimed);

	slice->tag = ++last_tag;
	slice->lock_fd = claim_take(&slice->inode, slice->status.node);
	r = slice->lock_fd < 0 || kernel_fd < 0 ? MIN(slice->lock_fd, 0) : tell_kernel(slice);
	if (r < 0) {
		closep(&slice->lock_fd);
		return error_errno(error, r, "cannot claim it");
	}
	return 0;
}

/* fd is the result of opening the directory, and is taken. */
static void hold(struct placer *placer, const struct slice *rule, const char *directory, int fd)
{
	struct held_slice slice = { .rule = rule,
				    .directory = printable(directory),
				    .fd = fd,
				    .lock_fd = -1,
				    .was_seen = true,
				    .status = PAGEQOS__SLICE_STATUS__INIT };
	struct error error;

	if (fd < 0 || fstat(fd, &slice.inode) < 0 || !S_ISDIR(slice.inode.st_mode))
		note_problem(placer, "%s: %s", slice.directory.text,
			     strerror(fd < 0 ? -fd : ENOTDIR));
	else if (!keep(placer, &slice) && claim(placer, &slice, &error) < 0)
		note_problem(placer, "%s: %s", slice.directory.text, error.text);
	if (slice.lock_fd >= 0)
		held.list[held.n_slices++] = slice;
	else
		closep(&fd);
}

/* By age, so that a placer which starts later chooses the same nodes. */
static int compare_subdirectories(const void *left, const void *right)
{
	const struct subdirectory *a = left, *b = right;

	return COMPARE(a->birth.tv_sec, b->birth.tv_sec)	   ?:
		       COMPARE(a->birth.tv_nsec, b->birth.tv_nsec) ?:
								     strverscmp(a->name, b->name);
}

/* Lists one more than can be held, so that the excess is reported. */
static size_t list_subdirectories(DIR *dir, struct subdirectory *list)
{
	const struct dirent *entry;
	size_t count = 0;

	for (size_t seen = 0;
	     count <= SLICES_MAX && seen < TREE_ENTRIES_MAX && (entry = readdir(dir)); seen++) {
		struct statx status = {};

		if ((entry->d_type != DT_DIR && entry->d_type != DT_UNKNOWN) ||
		    is_one_of(entry->d_name, ". .. lost+found") ||
		    statx(dirfd(dir), entry->d_name, AT_SYMLINK_NOFOLLOW, STATX_TYPE | STATX_BTIME,
			  &status) < 0 ||
		    !S_ISDIR(status.stx_mode))
			continue;
		snprintf(list[count].name, sizeof(list[count].name), "%s", entry->d_name);
		list[count++].birth = status.stx_btime;
	}
	qsort(list, count, sizeof(*list), compare_subdirectories);
	return count;
}

static void hold_subdirectories(struct placer *placer, const struct slice *rule)
{
	static struct subdirectory list[SLICES_MAX + 1];
	_cleanup_close_ int fd = placer_open(placer, rule->directory);
	_cleanup_closedir_ DIR *dir = fd < 0 ? NULL : opendir(fd_path(fd).text);

	if (!dir) {
		note_problem(placer, "%s/: %s", printable(rule->directory).text,
			     strerror(fd < 0 ? -fd : errno));
		return;
	}
	for (size_t i = 0, count = list_subdirectories(dir, list); i < count; i++) {
		const struct path path = format_path("%.255s/%s", rule->directory, list[i].name);

		hold(placer, rule, path.text,
		     open_confined(fd, list[i].name, O_PATH, RESOLVE_NO_SYMLINKS));
	}
}

static void take_counts(const char *line, struct held_slice *slice)
{
	uint64_t migrations = line_value(line, "migrations", 0);

	slice->status.is_counted = true;
	slice->status.cache_bytes = line_value(line, "cache_bytes", 0);
	slice->status.peak_bytes = line_value(line, "peak_bytes", 0);
	slice->status.local_bytes = line_value(line, "local_bytes", 0);
	slice->status.remote_bytes = line_value(line, "remote_bytes", 0);
	slice->status.spilled_bytes = line_value(line, "spilled_bytes", 0);
	slice->status.evicted_bytes = line_value(line, "evicted_bytes", 0);
	held.migrations += sub_or_zero(migrations, TAKE(slice->migrations, migrations));
}

static void read_counts(const struct placer *placer)
{
	_cleanup_free_ char *text = NULL;

	file_read(placer->cgroup_fd, KERNEL_FILE, MIB, &text, NULL);
	for (const char *line = text; line; line = next_line(line))
		for (size_t i = 0; i < held.n_slices; i++)
			if (strtoul(line, NULL, 10) == held.list[i].tag)
				take_counts(line, &held.list[i]);
}

const struct held_slices *slices_refresh(struct placer *placer, const struct slices *rules)
{
	const struct slice *first = rules->list, *end = first + rules->n_slices;

	for (size_t i = 0; i < held.n_slices; i++)
		held.list[i].was_seen = false;

	/* A directory that is named comes before one that is given a node in turn. */
	for (const struct slice *rule = first; rule < end; rule++)
		if (!rule->round_robin)
			hold(placer, rule, rule->directory[0] ? rule->directory : "/",
			     placer_open(placer, rule->directory));
	for (const struct slice *rule = first; rule < end; rule++) {
		if (rule->round_robin)
			hold_subdirectories(placer, rule);
		if (kernel_fd < 0 && (rule->pulls || rule->high_bytes != UNLIMITED))
			note_problem(placer, "+pull, +high and +low take the patched kernel; "
					     "the rest holds");
	}

	for (size_t i = held.n_slices; i-- > 0;)
		if (!held.list[i].was_seen)
			release(&held.list[i]);
	if (kernel_fd >= 0)
		read_counts(placer);
	return &held;
}
