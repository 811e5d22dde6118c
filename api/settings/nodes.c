#include "api/settings/nodes.h"

#include <errno.h>
#include <fcntl.h>

#include "api/base/parse.h"
#include "api/settings/slices.h"

int node_check(const struct idset *online, unsigned int id, struct error *error)
{
	char ids[512] = "";

	if (idset_has(online, id))
		return 0;
	for (size_t node = 0, used = 0; node <= NUMA_NODE_MAX; node++, used = strlen(ids))
		if (idset_has(online, node))
			snprintf(ids + used, sizeof(ids) - used, "%s%zu", used ? ", " : "", node);
	return error_set(error, -ENODEV, "NUMA node %u does not exist; this machine has %s %s", id,
			 idset_count(online) == 1 ? "only node" : "nodes", ids);
}

static int check_slices(const struct idset *online, const char *value, struct error *error)
{
	_cleanup_free_ char *text = strdup(value);
	struct slices slices;
	int r = 0;

	if (!text || slices_parse(text, &slices, error) < 0)
		return 0;
	for (size_t i = 0; r == 0 && i < slices.n_slices; i++)
		r = slices.list[i].round_robin ? 0 : node_check(online, slices.list[i].node, error);
	return r;
}

int settings_check_nodes(const char *directory, const struct settings *settings,
			 struct error *error)
{
	bool has_slices = setting_differs_from_default(settings, SETTING_SLICES);
	enum setting_key key = SETTING_NUMA_HOME;
	/* A kernel without NUMA has no list, and the one node 0. */
	struct idset online = { { 1 } };
	_cleanup_close_ int dir_fd = -1;
	int r;

	if (settings->home < 0 && !has_slices)
		return 0;
	/* Without sysfs nobody can tell, and the daemon reports what it finds. */
	dir_fd = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
	r = idset_read(dir_fd, "node/online", &online);
	if (r < 0 && r != -ENOENT)
		return 0;

	r = settings->home < 0 ? 0 : node_check(&online, (unsigned int)settings->home, error);
	if (r == 0 && has_slices) {
		key = SETTING_SLICES;
		r = check_slices(&online, settings->text[key], error);
	}
	return r < 0 ? error_wrap(error, r, "%s: \"%s\"", setting_name(key),
				  printable(settings->text[key]).text) :
		       0;
}
