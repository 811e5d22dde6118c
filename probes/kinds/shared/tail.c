#include "probes/kinds/shared/tail.h"

#include "api/base/text.h"
#include "probes/confine/files.h"

/* A hole is one run of NULs; UTF-16 has one with each ASCII character. */
#define WIDE_TEXT_NUL_RUNS 4

struct progress {
	double read_bytes;
	double skipped_bytes;
};

static ssize_t read_before_offset(const struct tail *tail, char *buffer)
{
	off_t size = MIN(tail->offset, (off_t)sizeof(tail->seen));

	return pread(tail->fd, buffer, (size_t)size, tail->offset - size);
}

static void remember(struct tail *tail)
{
	ssize_t size = read_before_offset(tail, tail->seen);

	tail->seen_size = (size_t)MAX(size, 0);
}

static void jump(struct tail *tail, off_t offset)
{
	tail->offset = offset;
	remember(tail);
	tail->lines.length = 0;
	tail->lines.dropping = tail->seen_size > 0 && tail->seen[tail->seen_size - 1] != '\n';
}

/* A truncated file may have grown past the old offset already, so its size does not tell. */
static bool was_truncated(const struct tail *tail)
{
	char now[sizeof(tail->seen)];

	return read_before_offset(tail, now) != (ssize_t)tail->seen_size ||
	       memcmp(now, tail->seen, tail->seen_size) != 0;
}

static int drain(struct tail *tail, struct progress *progress)
{
	struct stat status;

	if (fstat(tail->fd, &status) < 0)
		return -errno;
	if (was_truncated(tail))
		jump(tail, 0);
	if (status.st_size - tail->offset > (off_t)TAIL_MAX_SIZE) {
		off_t start = status.st_size - (off_t)TAIL_MAX_SIZE;

		progress->skipped_bytes += (double)(start - tail->offset);
		jump(tail, start);
	}

	while (tail->offset < status.st_size) {
		char buffer[16 * KIB];
		ssize_t size = pread(tail->fd, buffer, sizeof(buffer), tail->offset);

		if (size < 0)
			return -errno;
		if (size == 0)
			break;
		lines_feed(&tail->lines, buffer, (size_t)size);
		tail->offset += size;
		progress->read_bytes += (double)size;
	}
	remember(tail);
	return 0;
}

void tail_close(struct tail *tail)
{
	if (TAKE(tail->is_open, false))
		close(tail->fd);
}

static int reopen(struct tail *tail, const char *path, bool at_end, struct error *error)
{
	int fd = files_open(path, error);

	tail_close(tail);
	if (fd < 0)
		return fd;
	tail->fd = fd;
	tail->is_open = true;
	jump(tail, at_end ? MAX(lseek(fd, 0, SEEK_END), 0) : 0);
	return 0;
}

/* A server goes on writing to the renamed file until it is told, so an empty new one must wait. */
static bool was_replaced(const struct tail *tail, const char *path)
{
	struct stat ours, named;

	if (fstat(tail->fd, &ours) < 0)
		return true;
	if (files_stat(path, &named, NULL) < 0)
		return ours.st_nlink == 0;
	return !is_same_file(&named, &ours) && (named.st_size > 0 || !S_ISREG(named.st_mode));
}

int tail_read(struct tail *tail, const char *path, double *scale, struct error *error)
{
	struct progress progress = {};
	bool replaced;
	int r;

	*scale = 1;
	if (!tail->is_open)
		return reopen(tail, path, true, error) ?: 1;

	replaced = was_replaced(tail, path);
	r = drain(tail, &progress);
	if (r == 0 && replaced) {
		r = reopen(tail, path, false, error);
		if (r < 0)
			return r;
		r = drain(tail, &progress);
	}
	if (r < 0) {
		tail_close(tail);
		return error_errno(error, r, "Cannot read %s", printable(path).text);
	}
	if (progress.read_bytes > 0)
		*scale += progress.skipped_bytes / progress.read_bytes;
	return 0;
}

/* From the last bytes, since the start may be a hole or another program's. */
const char *tail_advice(const struct tail *tail)
{
	size_t nul_runs = 0;

	for (size_t i = 1; i < tail->seen_size; i++)
		nul_runs += tail->seen[i - 1] && !tail->seen[i];
	if (nul_runs >= WIDE_TEXT_NUL_RUNS)
		return WIDE_TEXT_ADVICE;

	/* A CR at the very end may be half of a CRLF that is still being written. */
	if (tail->lines.length > 1 && memchr(tail->lines.partial, '\r', tail->lines.length - 1))
		return "Its lines end in CR alone; end them in LF or CRLF";
	return NULL;
}
