#include "api/base/page_range.h"

#include <sys/mman.h>
#include <sys/syscall.h>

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

/* The static hook locates pages too, and libnuma would bring a resolver into it. */
size_t pages_locate(void **pages, size_t n_pages, int *nodes, int except)
{
	size_t kept = 0;

	map_pages(pages, n_pages);
	if (n_pages == 0 || syscall(SYS_move_pages, 0, n_pages, pages, NULL, nodes, 0) < 0)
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

	range->start = mmap(NULL, RANGE_BYTES, PROT_READ, MAP_SHARED, fd, (off_t)offset);
	if (range->start == MAP_FAILED || mincore(range->start, RANGE_BYTES, is_cached) < 0)
		return;
	for (size_t i = 0; i < RANGE_BYTES / size; i++)
		if (is_cached[i] & 1)
			range->pages[range->n_pages++] = range->start + i * size;
	/* Or a fault could start read-ahead. */
	if (range->n_pages == 0 || madvise(range->start, RANGE_BYTES, MADV_RANDOM) < 0)
		return;

	/* A prime, so that the turns reach every page of almost any stride. */
	count = MIN(range->n_pages, RANGE_SAMPLES);
	for (size_t i = 0, stride = range->n_pages / count; i < count; i++)
		range->samples[i] = range->pages[i * stride + (size_t)turn * 37 % stride];
	range->n_samples = pages_locate(range->samples, count, range->nodes, -1);
	range->sample_bytes = range->n_pages * size / MAX(range->n_samples, 1);
}

void page_range_close(struct page_range *range)
{
	if (range->start && range->start != MAP_FAILED)
		munmap(TAKE_PTR(range->start), RANGE_BYTES);
}
