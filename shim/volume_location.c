#include "shim/volume_location.h"

#include <poll.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/pidfd.h>

#include "api/base/file_tree.h"
#include "api/base/page_range.h"
#include "api/base/parse.h"

/* With the daemon's time to set the home, this stays within the hook's deadline. */
#define SAMPLE_TIMEOUT_MSEC 300

/* Of a larger file, this many ranges stand for all. */
#define FILE_RANGES_MAX 32

/* Two lower bounds for the cached bytes on each node. */
struct findings {
	/* A database has thousands of small files, which alone would take all of the time. */
	uint64_t in_large_files[NUMA_NODE_MAX + 1];
	uint64_t in_all_files[NUMA_NODE_MAX + 1];
};

static void sample_file(int fd, uint64_t size, uint64_t *node_bytes)
{
	uint64_t stride = howmany(size, FILE_RANGES_MAX * RANGE_BYTES);

	for (uint64_t offset = 0; offset < size; offset += stride * RANGE_BYTES) {
		_cleanup_page_range_ struct page_range range = {};

		page_range_open(&range, fd, offset, 0);
		for (size_t i = 0; i < range.n_samples; i++)
			node_bytes[range.nodes[i]] += range.sample_bytes * stride;
	}
}

static void sample_volume(const char *path, bool is_quick, uint64_t *node_bytes)
{
	_cleanup_close_ int root_fd = open(path, O_PATH | O_CLOEXEC);
	_cleanup_(tree_close) struct tree tree = { .min_bytes = is_quick ? RANGE_BYTES : 0,
						   .is_cached_only = is_quick };
	struct stat status;

	tree_open(&tree, root_fd);
	for (int fd; (fd = tree_next(&tree, &status)) != -ENOENT; closep(&fd))
		if (fd >= 0)
			sample_file(fd, (uint64_t)status.st_size, node_bytes);
}

/* In a process of its own, since a volume can be slow or hang. What it has found by then counts. */
static void sample_in_child(const struct bundle *bundle, struct findings *found)
{
	pid_t child = fork();
	_cleanup_close_ int fd = child > 0 ? pidfd_open(child, 0) : -1;

	if (child == 0) {
		/* The runtime waits until the hook's output is closed. */
		close_range(0, UINT_MAX, 0);
		for (size_t i = 0; i < bundle->n_volumes; i++)
			sample_volume(bundle->volumes[i].source, true, found->in_large_files);
		for (size_t i = 0; i < bundle->n_volumes; i++)
			sample_volume(bundle->volumes[i].source, false, found->in_all_files);
		_exit(EXIT_SUCCESS);
	}
	if (child > 0) {
		poll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, SAMPLE_TIMEOUT_MSEC);
		kill(child, SIGKILL);
	}
}

int volumes_find_node(const struct bundle *bundle)
{
	struct findings *found = mmap(NULL, sizeof(*found), PROT_READ | PROT_WRITE,
				      MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	uint64_t most_bytes = HOME_CACHE_MIN_BYTES;
	int best = -1;

	if (found == MAP_FAILED)
		return -1;
	sample_in_child(bundle, found);
	for (int node = 0; node <= (int)NUMA_NODE_MAX; node++) {
		uint64_t bytes = MAX(found->in_large_files[node], found->in_all_files[node]);

		if (bytes >= most_bytes) {
			most_bytes = bytes;
			best = node;
		}
	}
	munmap(found, sizeof(*found));
	return best;
}
