/* sleepers COUNT: becomes so many processes, of which one wakes twice a second and reads. */
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	int self = open("/proc/self/exe", O_RDONLY);
	char byte;

	if (argc != 2)
		return EXIT_FAILURE;
	for (long left = strtol(argv[1], NULL, 10); left > 1; left--) {
		pid_t child = fork();

		if (child < 0)
			return EXIT_FAILURE;
		if (child == 0 && close(STDOUT_FILENO) == 0)
			return pause();
	}
	close(STDOUT_FILENO);
	while (pread(self, &byte, 1, 0) == 1)
		usleep(500000);
	return EXIT_FAILURE;
}
