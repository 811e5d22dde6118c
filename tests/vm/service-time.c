/*
 * Preloaded into QEMU, this gives the data disks a service time. QEMU's own limits are token
 * buckets, and a disk behind one answers at once after a rest.
 *
 * A disk has some slots. A request takes the one that is free first, and holds it for the
 * latency and the time of its bytes. Slots are booked on the clock, so a thread that wakes late
 * delays its own request and costs no capacity.
 *
 * SERVICE_TIME_DIR holds NAME.img and NAME.service for each disk. The second has the latency in
 * microseconds, the slots, and the bytes a second of all slots together or 0. It is read for
 * each request. With no slots, nothing is delayed.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

/* As many as tests/vm/run gives QEMU threads. */
#define MAX_SLOTS 512
#define NSEC_PER_SEC 1000000000ULL
#define NSEC_PER_USEC 1000

struct service {
	uint64_t latency_usec;
	uint64_t slots;
	uint64_t bytes_per_sec;
};

struct disk {
	const char *name;
	struct stat image;
	int service_fd;
	uint64_t free_at_nsec[MAX_SLOTS];
};

static ssize_t (*real_preadv)(int, const struct iovec *, int, off64_t);
static ssize_t (*real_pwritev)(int, const struct iovec *, int, off64_t);
static struct disk disks[] = { { .name = "data" }, { .name = "spare" }, { .name = "spare2" }, {} };

/* Guards each disk's free_at_nsec. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

__attribute__((constructor)) static void set_up(void)
{
	const char *directory = getenv("SERVICE_TIME_DIR");
	char path[PATH_MAX];

	real_preadv = dlsym(RTLD_NEXT, "preadv64");
	real_pwritev = dlsym(RTLD_NEXT, "pwritev64");
	if (!directory)
		abort();
	for (struct disk *disk = disks; disk->name; disk++) {
		snprintf(path, sizeof(path), "%s/%s.img", directory, disk->name);
		if (stat(path, &disk->image) < 0)
			continue;
		snprintf(path, sizeof(path), "%s/%s.service", directory, disk->name);
		disk->service_fd = open(path, O_RDONLY | O_CLOEXEC);
		if (disk->service_fd < 0)
			abort();
	}
}

static struct disk *find_disk(int fd)
{
	struct stat file;

	if (fstat(fd, &file) < 0)
		return NULL;
	for (struct disk *disk = disks; disk->name; disk++)
		if (file.st_dev == disk->image.st_dev && file.st_ino == disk->image.st_ino)
			return disk;
	return NULL;
}

static struct service read_service(const struct disk *disk)
{
	char text[128] = {}, *next = text;
	struct iovec part = { text, sizeof(text) - 1 };
	struct service service = {};

	if (real_preadv(disk->service_fd, &part, 1, 0) < 0)
		abort();
	service.latency_usec = strtoull(next, &next, 10);
	service.slots = strtoull(next, &next, 10);
	service.bytes_per_sec = strtoull(next, &next, 10);
	if (service.slots > MAX_SLOTS)
		service.slots = MAX_SLOTS;
	return service;
}

static uint64_t now_nsec(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NSEC_PER_SEC + now.tv_nsec;
}

/* Returns when the request is to end, or 0 if it is not delayed. */
static uint64_t book_slot(int fd, const struct iovec *parts, int count)
{
	struct disk *disk = find_disk(fd);
	struct service service = disk ? read_service(disk) : (struct service){};
	uint64_t bytes = 0, cost_nsec, end_nsec, *slot;

	if (!service.slots)
		return 0;

	for (int i = 0; i < count; i++)
		bytes += parts[i].iov_len;
	cost_nsec = service.latency_usec * NSEC_PER_USEC;
	if (service.bytes_per_sec)
		cost_nsec += bytes * NSEC_PER_SEC / service.bytes_per_sec * service.slots;

	pthread_mutex_lock(&lock);
	slot = disk->free_at_nsec;
	for (uint64_t i = 1; i < service.slots; i++)
		if (disk->free_at_nsec[i] < *slot)
			slot = &disk->free_at_nsec[i];
	end_nsec = now_nsec();
	if (end_nsec < *slot)
		end_nsec = *slot;
	end_nsec += cost_nsec;
	*slot = end_nsec;
	pthread_mutex_unlock(&lock);
	return end_nsec;
}

static ssize_t serve(__typeof__(real_preadv) transfer, int fd, const struct iovec *parts, int count,
		     off64_t offset)
{
	uint64_t end_nsec = book_slot(fd, parts, count);
	struct timespec end = { (time_t)(end_nsec / NSEC_PER_SEC),
				(long)(end_nsec % NSEC_PER_SEC) };
	ssize_t result = transfer(fd, parts, count, offset);

	if (result < 0 || !end_nsec)
		return result;

	prctl(PR_SET_TIMERSLACK, 1UL);
	while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &end, NULL) == EINTR)
		;
	return result;
}

ssize_t preadv64(int fd, const struct iovec *iovec, int count, off64_t offset)
{
	return serve(real_preadv, fd, iovec, count, offset);
}

ssize_t pwritev64(int fd, const struct iovec *iovec, int count, off64_t offset)
{
	return serve(real_pwritev, fd, iovec, count, offset);
}

ssize_t pread64(int fd, void *buf, size_t nbytes, off64_t offset)
{
	return serve(real_preadv, fd, &(struct iovec){ buf, nbytes }, 1, offset);
}

ssize_t pwrite64(int fd, const void *buf, size_t n, off64_t offset)
{
	return serve(real_pwritev, fd, &(struct iovec){ (void *)buf, n }, 1, offset);
}
