#include "daemon/intake/nri/first_process.h"

#include "daemon/os/cgroup.h"

/* "a-b.slice:crio:1" is /a.slice/a-b.slice/crio-1.scope. */
static struct path scope_path(const char *text)
{
	const char *prefix = strchr(text, ':'), *name = strrchr(text, ':');
	struct path path = { "" };

	if (prefix == name)
		return path;
	for (const char *at = text; at < prefix; at++)
		if (*at == '-')
			path = format_path("%s/%.*s.slice", path.text, (int)(at - text), text);
	return format_path("%s/%.*s/%.*s-%s.scope", path.text, (int)(prefix - text), text,
			   (int)(name - prefix - 1), prefix + 1, name + 1);
}

/* The kernel lists processes in the order in which they have joined. */
static pid_t first_in(const char *cgroup, const char *file)
{
	_cleanup_free_ char *pids = NULL;

	file_read(AT_FDCWD, cgroup_path(format_path("%s/%s", cgroup, file).text).text, MIB, &pids,
		  NULL);
	return pids ? (pid_t)strtol(pids, NULL, 10) : 0;
}

pid_t find_first_process(const char *cgroups_path)
{
	const struct path cgroup =
		cgroups_path[0] == '/' ? format_path("%s", cgroups_path) : scope_path(cgroups_path);

	if (!cgroup.text[0])
		return 0;
	return first_in(cgroup.text, "cgroup.procs") ?:
		       first_in(cgroup.text, CRUN_CGROUP "/cgroup.procs");
}
