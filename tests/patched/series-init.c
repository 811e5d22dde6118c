/* The first process of the kernels that `series` boots. It gives a cgroup a weight, and enters it.
 */
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <unistd.h>

static bool put(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC);

	return fd >= 0 && write(fd, text, strlen(text)) > 0 && close(fd) == 0;
}

int main(void)
{
	if (mkdir("/cgroup", 0755) == 0 && mount("none", "/cgroup", "cgroup2", 0, NULL) == 0 &&
	    put("/cgroup/cgroup.subtree_control", "+memory") && mkdir("/cgroup/one", 0755) == 0 &&
	    put("/cgroup/one/memory.pageqos.weight", "100") &&
	    put("/cgroup/one/cgroup.procs", "0") && put("/cgroup/cgroup.procs", "0") &&
	    rmdir("/cgroup/one") == 0)
		puts("a cgroup has a weight");
	/* The console is written in the background. */
	fflush(stdout);
	sleep(1);
	return reboot(RB_AUTOBOOT);
}
