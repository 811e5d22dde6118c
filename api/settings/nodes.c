#include "api/settings/nodes.h"

#include "api/base/file.h"
#include "api/base/parse.h"
#include "api/settings/slices.h"

int nodes_read(const char *directory, struct idset *online)
{
	int r = idset_read(AT_FDCWD, format_path("%s/node/online", directory).text, online);

	/* A kernel without NUMA has no list, and the one node 0. */
	return r == -ENOENT && access(directory, F_OK) == 0 ? idset_parse("0", online) : r;
}

int node_check(const struct idset *online, unsigned int id, struct error *error)
{
	struct short_text ids = {};

	if (idset_has(online, id))
		return 0;
	for (unsigned int node = 0; node <= NUMA_NODE_MAX; node++)
		if (idset_has(online, node))
			ids = format_text("%s%s%u", ids.text, ids.text[0] ? ", " : "", node);
	return error_set(error, -ENODEV, "NUMA node %u does not exist; this machine has %s %s", id,
			 idset_count(online) == 1 ? "only node" : "nodes", ids.text);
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
	struct idset online;
	int r;

	/* Without sysfs nobody can tell, and the daemon reports what it finds. */
	if ((settings->home < 0 && !has_slices) || nodes_read(directory, &online) < 0)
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
