#include "api/base/page_range.h"

#include <linux/mempolicy.h>
#include <sys/mman.h>
#include <sys/syscall.h>

/* A page that is in use at that moment stays, and a later sample would hardly find it. */
#define MOVE_TRIES 3

/* libnuma has this call, but linking it into the static hook would bring a resolver along. */
static long move_pages(size_t n_pages, void **pages, const int *targets, int *nodes, int flags)
{
	return syscall(SYS_move_pages, 0, n_pages, pages, targets, nodes, flags);
}

/* Unlike a touch, this fails without a signal when the file has been cut short. */
static void map_pages(void *const *pages, size_t n_pages)
{
	size_t size = (size_t)getpagesize();

	for (size_t first = 0, end; first < n_pages; first = end) {
		for (end = first + 1; end < n_pages && pages[end] == (char *)pages[end - 1] + size;)
			end++;
		madvise(pages[first], (end - first) * size, MADV_POPULATE_READ);
	}
}

/* Keeps the pages that are still cached, and not on the node except. Returns how many they are. */
static size_t locate(void **pages, size_t n_pages, int *nodes, int except)
{
	size_t kept = 0;

	map_pages(pages, n_pages);
	if (n_pages == 0 || move_pages(n_pages, pages, NULL, nodes, 0) < 0)
		return 0;
	for (size_t i = 0; i < n_pages; i++) {
		if (nodes[i] < 0 || nodes[i] == except)
			continue;
		pages[kept] = pages[i];
		nodes[kept++] = nodes[i];
	}
	return kept;
}

void page_range_open(struct page_range *range, int fd, uint64_t offset, unsigned int turn)
{
	unsigned char is_cached[RANGE_PAGES_MAX];
	size_t size = (size_t)getpagesize(), count;

	range->n_pages = range->n_samples = 0;
	range->start = mmap(NULL, RANGE_BYTES, PROT_READ, MAP_SHARED, fd, (off_t)offset);
	if (range->start == MAP_FAILED || mincore(range->start, RANGE_BYTES, is_cached) < 0)
		return;
	for (size_t i = 0; i < RANGE_BYTES / size; i++)
		if (is_cached[i] & 1)
			range->pages[range->n_pages++] = range->start + i * size;
	/* Or a fault could start read-ahead. */
	if (range->n_pages == 0 || madvise(range->start, RANGE_BYTES, MADV_RANDOM) < 0)
		return;

	count = MIN(range->n_pages, RANGE_SAMPLES);
	for (size_t i = 0, stride = range->n_pages / count; i < count; i++)
		range->samples[i] = range->pages[i * stride + (size_t)turn * 37 % stride];
	range->n_samples = locate(range->samples, count, range->nodes, -1);
}

uint64_t page_range_sample_bytes(const struct page_range *range)
{
	return range->n_pages * (uint64_t)getpagesize() / MAX(range->n_samples, 1);
}

uint64_t page_range_move(struct page_range *range, unsigned int node, uint64_t *left_bytes)
{
	int targets[RANGE_PAGES_MAX], nodes[RANGE_PAGES_MAX];
	void *strays[RANGE_PAGES_MAX];
	size_t n_strays, n_left;

	memcpy(strays, range->pages, range->n_pages * sizeof(*strays));
	n_strays = locate(strays, range->n_pages, nodes, (int)node);
	for (size_t i = 0; i < n_strays; i++)
		targets[i] = (int)node;
	n_left = n_strays;
	for (int tries = 0; n_left > 0 && tries < MOVE_TRIES; tries++) {
		move_pages(n_left, strays, targets, nodes, MPOL_MF_MOVE_ALL);
		/* After a failure the kernel reports on only some pages. */
		n_left = locate(strays, n_left, nodes, (int)node);
	}
	*left_bytes = n_left * (uint64_t)getpagesize();
	return (n_strays - n_left) * (uint64_t)getpagesize();
}

void page_range_close(struct page_range *range)
{
	if (range->start && range->start != MAP_FAILED)
		munmap(TAKE_PTR(range->start), RANGE_BYTES);
}
