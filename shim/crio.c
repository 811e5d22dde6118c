#include "shim/crio.h"

/* The runtime_root in deploy/crio, which no other engine gives. */
#define CRIO_ROOT "/run/pageqos-crio"
#define CRIO_CRUN "/usr/libexec/crio/crun"

bool crio_find_runtime(char *const *argv, struct path *runtime)
{
	bool is_crios = false;

	for (char *const *word = argv; *word; word++)
		is_crios |= streq(after_prefix(*word, "--root=") ?: *word, CRIO_ROOT);
	if (!is_crios || access(CRIO_CRUN, X_OK) < 0)
		return false;

	/* One of the words is the container's id. Only runc can reach one that it has started. */
	for (char *const *word = argv; *word; word++)
		if (access(format_path(CRIO_ROOT "/%s/state.json", *word).text, F_OK) == 0)
			return false;
	*runtime = format_path(CRIO_CRUN);
	return true;
}
