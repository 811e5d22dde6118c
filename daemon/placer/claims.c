#include "daemon/placer/claims.h"

#include "api/base/parse.h"
#include "api/protocol/paths.h"

#define NODES (NUMA_NODE_MAX + 1)

/* With the bits of a node, this fills an offset. */
#define HASH_BITS 52

static off_t first_byte(const struct stat *directory)
{
	const uint64_t golden = UINT64_C(0x9e3779b97f4a7c15);
	uint64_t hash = directory->st_dev * golden;

	hash = (hash ^ hash >> 32 ^ directory->st_ino) * golden;
	return (off_t)((hash >> (64 - HASH_BITS)) * NODES);
}

static int open_claims(void)
{
	return open(run_path(CLAIMS_NAME).text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
}

/* Returns the offset of a byte in the range that is locked through another descriptor, or -1. */
static off_t find_lock(int fd, off_t start, off_t length)
{
	struct flock lock = { .l_type = F_WRLCK, .l_start = start, .l_len = length };

	return length > 0 && fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK ?
		       lock.l_start :
		       -1;
}

int claim_find(const struct stat *directory)
{
	_cleanup_close_ int fd = open_claims();
	off_t found = find_lock(fd, first_byte(directory), NODES);

	return found < 0 ? -1 : (int)(found % NODES);
}

/* Two that come at the same moment may both give way, and try again in their next rounds. */
int claim_take(const struct stat *directory, unsigned int node)
{
	off_t first = first_byte(directory);
	struct flock lock = { .l_type = F_RDLCK, .l_start = first + node, .l_len = 1 };
	_cleanup_close_ int fd = open_claims();

	if (fd < 0 || fcntl(fd, F_OFD_SETLK, &lock) < 0)
		return -errno;
	if (find_lock(fd, first, node) >= 0 ||
	    find_lock(fd, first + node + 1, NODES - node - 1) >= 0)
		return -EBUSY;
	return TAKE_FD(fd);
}
