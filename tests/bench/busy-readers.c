/*
 * busy-readers FILE CGROUP_PROCS...: leaves a process in each cgroup. Once a second it reads a page
 * of FILE from the disk, and a part of FILE that it has cached.
 */
#include <fcntl.h>
#include <stdalign.h>
#include <stdlib.h>
#include <unistd.h>

#define PAGE_BYTES 4096
#define USEC_PER_SEC 1000000

/* Enough for the sensor to sample a page of it. */
#define CACHED_BYTES (32L * PAGE_BYTES)

/* Each starts at its own moment of the second, and at its own place in the file. */
static int read_forever(const char *path, long index, long count)
{
	static alignas(PAGE_BYTES) char buffer[CACHED_BYTES];
	int direct = open(path, O_RDONLY | O_DIRECT), cached = open(path, O_RDONLY);
	long pages = lseek(direct, 0, SEEK_END) / PAGE_BYTES;

	close(STDOUT_FILENO);
	close(STDERR_FILENO);
	usleep((useconds_t)(USEC_PER_SEC * index / count));
	for (long at = index * pages / count;; at++) {
		if (pread(direct, buffer, PAGE_BYTES, at % pages * PAGE_BYTES) != PAGE_BYTES ||
		    pread(cached, buffer, CACHED_BYTES, 0) != CACHED_BYTES)
			return EXIT_FAILURE;
		sleep(1);
	}
}

int main(int argc, char **argv)
{
	for (int i = 2; i < argc; i++) {
		pid_t child = fork();

		if (child < 0)
			return EXIT_FAILURE;
		if (child == 0)
			return write(open(argv[i], O_WRONLY), "0", 1) == 1 ?
				       read_forever(argv[1], i - 2, argc - 2) :
				       EXIT_FAILURE;
	}
	return argc > 2 ? EXIT_SUCCESS : EXIT_FAILURE;
}
