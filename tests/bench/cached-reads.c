/*
 * cached-reads FILE YARDSTICK BYTES MSEC: reads two cached files at random, in turns of a
 * millisecond or two, and prints the median time of a read from the first in nanoseconds and as a
 * multiple of one from the second. That is on tmpfs, which the sensor does not see, so the ratio
 * stays when the CPU's speed drifts.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define TURNS_MAX 10000
#define TURN_BYTES (1 << 20)

static double time_reads(int fd, size_t bytes)
{
	static char buffer[TURN_BYTES];
	long blocks = lseek(fd, 0, SEEK_END) / (long)bytes;
	size_t reads = TURN_BYTES / bytes;
	struct timespec start, end;

	clock_gettime(CLOCK_MONOTONIC, &start);
	for (size_t i = 0; i < reads; i++)
		if (pread(fd, buffer, bytes, random() % blocks * (long)bytes) != (ssize_t)bytes)
			exit(EXIT_FAILURE);
	clock_gettime(CLOCK_MONOTONIC, &end);
	return ((double)(end.tv_sec - start.tv_sec) * 1e9 + (double)(end.tv_nsec - start.tv_nsec)) /
	       (double)reads;
}

static int compare(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

static double median(double *values, size_t count)
{
	qsort(values, count, sizeof(*values), compare);
	return values[count / 2];
}

int main(int argc, char **argv)
{
	static double times[TURNS_MAX], ratios[TURNS_MAX];
	double left_nsec;
	int file, yardstick;
	size_t bytes, turns = 0;

	if (argc != 5)
		return EXIT_FAILURE;
	file = open(argv[1], O_RDONLY);
	yardstick = open(argv[2], O_RDONLY);
	bytes = strtoul(argv[3], NULL, 10);
	left_nsec = strtod(argv[4], NULL) * 1e6;
	if (file < 0 || yardstick < 0 || bytes == 0 || bytes > TURN_BYTES)
		return EXIT_FAILURE;
	do {
		double other = time_reads(yardstick, bytes);

		times[turns] = time_reads(file, bytes);
		ratios[turns] = times[turns] / other;
		left_nsec -= (times[turns] + other) * TURN_BYTES / (double)bytes;
	} while (++turns < TURNS_MAX && left_nsec > 0);
	printf("%.0f %.5f\n", median(times, turns), median(ratios, turns));
	return EXIT_SUCCESS;
}
