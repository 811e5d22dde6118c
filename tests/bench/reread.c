/* reread FILE...: reads each file once a second, and does nothing else. A yardstick for a tick. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	static char buffer[1 << 16];
	int first = -1;

	/* Descriptors are dealt in order. */
	for (int i = 1; i < argc; i++) {
		int fd = open(argv[i], O_RDONLY);

		first = i == 1 ? fd : first;
		if (fd < 0 || fd != first + i - 1) {
			perror(argv[i]);
			return EXIT_FAILURE;
		}
	}
	for (;; sleep(1))
		for (int i = 0; i < argc - 1; i++)
			if (pread(first + i, buffer, sizeof(buffer), 0) < 0)
				return EXIT_FAILURE;
}
