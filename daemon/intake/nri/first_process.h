/* CRI-O from before 2026 tells no pid, but only the cgroupsPath of the container's config.json. */
#pragma once

#include <sys/types.h>

/* Takes a path, or systemd's "SLICE:PREFIX:NAME". Returns 0 while there is no process. */
pid_t find_first_process(const char *cgroups_path);
