/*
 * containerd 1 takes each plugin's table whole from the last file that has it. containerd 2 merges
 * those tables key by key. Versions 1 and 2 of the files suit both, and later ones only the latter.
 */
#include "api/cli/setup/containerd_config.h"

#include "api/base/parse.h"
#include "api/base/text.h"
#include "api/cli/setup/edit.h"
#include "api/cli/setup/toml_block.h"

#define VERSION_MAX 4
#define VERSION_OF_NEW_FILE 2

/* By version, from 1. The last one's name has stayed since. */
static const char *const plugin_names[] = { "cri", "io.containerd.grpc.v1.cri",
					    "io.containerd.cri.v1.runtime" };

static const char *plugin_name(unsigned int version)
{
	return plugin_names[CLAMP(version, 1, ARRAY_SIZE(plugin_names)) - 1];
}

/* A key of the plugin's [containerd] table. */
static const struct toml_node *setting(const struct containerd_file *file, const char *plugin,
				       const char *key)
{
	const struct toml_node *table = toml_get(toml_get_any_case(file->root, "plugins"), plugin);

	return toml_get_any_case(toml_get_any_case(table, "containerd"), key);
}

static unsigned int version_of(const struct containerd_file *file)
{
	const struct toml_node *version = toml_get_any_case(file->root, "version");
	unsigned int number = 0;

	if (version && parse_whole(version->text, 0, VERSION_MAX, &number) < 0)
		return UINT32_MAX;
	return number;
}

unsigned int containerd_version(const struct containerd_files *files)
{
	return version_of(&files->list[0]);
}

static int check_version(const struct containerd_file *file, unsigned int first,
			 struct key_reader *reader)
{
	const struct toml_node *node = key_find(reader, file->root, "version", TOML_INTEGER);
	const unsigned int version = version_of(file);

	if (!node || version == 0)
		return reader->result;
	if (version > VERSION_MAX)
		return error_set(reader->error, -EINVAL,
				 "It is of version %s, and this command knows 1 to %d", node->text,
				 VERSION_MAX);
	if (version > 2 && version == first && reader->release == 1)
		return error_set(reader->error, -EINVAL,
				 "It is of version %u, which containerd 1 does not read", version);
	if (version > first || (version == 1 && first > 1))
		return error_set(reader->error, -EINVAL,
				 "It is of version %u, and the first file of version %u; give both "
				 "the same \"version\" line",
				 version, first);
	return 0;
}

/* Some releases move the tables of another version to their new name, and some ignore them. */
static int check_other_plugins(const struct edit *edit, const struct containerd_file *file,
			       bool is_first, unsigned int version, struct error *error)
{
	const struct toml_node *plugins = toml_get_any_case(file->root, "plugins");

	for (unsigned int other = 1; other <= ARRAY_SIZE(plugin_names); other++) {
		const char *name = plugin_name(other);

		if (!toml_get(plugins, name) || name == plugin_name(version))
			continue;
		if (version == 1)
			return error_set(error, -EINVAL,
					 "It has the tables of version %u; add \"version = %u\"",
					 other, other);
		if (other > 1 && !setting(file, name, "runtimes") &&
		    !setting(file, name, "default_runtime_name"))
			continue;
		if (!is_first || version == 2)
			return error_set(error, -EINVAL,
					 "It has [plugins.\"%s\"], which version %u calls "
					 "[plugins.\"%s\"]; rename that first",
					 name, version, plugin_name(version));
		edit_note(edit, "Version %u ignores the runtimes under [plugins.\"%s\"]", version,
			  name);
	}
	return 0;
}

static int check_file(const struct edit *edit, const struct containerd_file *file, bool is_first,
		      unsigned int version, struct key_reader *reader)
{
	const struct toml_node *off = key_find(reader, file->root, "disabled_plugins", TOML_ARRAY);

	key_find(reader, file->root, "imports", TOML_ARRAY);
	if (check_version(file, version, reader) < 0)
		return -EINVAL;
	if (file->has_bom && (version > 2 || edit->release > 1))
		return error_set(
			reader->error, -EINVAL,
			"It starts with a byte-order mark, which containerd 2 refuses; save "
			"it without");
	for (size_t i = 0; i < ARRAY_SIZE(plugin_names); i++)
		if (toml_has_string(off, plugin_names[i]))
			return error_set(reader->error, -EINVAL,
					 "Its CRI plugin is disabled; take that out of "
					 "disabled_plugins first");
	return check_other_plugins(edit, file, is_first, version, reader->error);
}

/* Each table on the way to the runtimes must be one that a header can add to. */
static int check_open(const struct containerd_config *config, struct key_reader *reader)
{
	const struct toml_node *plugin = toml_get(config->plugins, config->plugin_name);
	const struct toml_node *table = key_find(reader, plugin, "containerd", TOML_TABLE);
	const struct toml_node *way[] = { config->plugins, plugin, table,
					  key_find(reader, table, "runtimes", TOML_TABLE) };
	int r = reader->result;

	for (size_t i = 0; r == 0 && i < ARRAY_SIZE(way); i++)
		r = toml_check_open(way[i], reader->error);
	return r;
}

static int merge_file(const struct containerd_file *file, struct key_reader *reader,
		      struct containerd_config *config, bool *has_plugin)
{
	const struct toml_node *plugins = key_find(reader, file->root, "plugins", TOML_TABLE);
	struct toml_node *plugin = toml_get(plugins, config->plugin_name);
	int r = reader->result;

	if (plugin && plugin->type != TOML_TABLE)
		return error_set(reader->error, -EINVAL, "%s at line %u is not a table",
				 plugin->key, plugin->line);
	if (r == 0 && file->is_edited) {
		config->is_blank = !file->root->first;
		config->plugins = plugins;
		r = check_open(config, reader);
	}
	*has_plugin = plugin;
	if (plugin && config->plugin && reader->release > 1)
		toml_merge(config->plugin, plugin);
	else if (plugin)
		config->plugin = plugin;
	return r;
}

int containerd_merge(const struct edit *edit, struct key_reader *reader,
		     struct containerd_files *files, struct containerd_config *config)
{
	const struct containerd_file *first = files->list, *last_with_plugin = NULL;
	const bool is_new = first->is_edited && !first->root->first;

	config->version = is_new ? VERSION_OF_NEW_FILE : containerd_version(files) ?: 1;
	config->plugin_name = plugin_name(config->version);
	for (const struct containerd_file *file = first; file < first + files->count; file++) {
		bool has_plugin = false;
		int r = check_file(edit, file, file == first, config->version, reader) ?:
				merge_file(file, reader, config, &has_plugin);

		if (r < 0)
			return containerd_file_error(file, r, reader->error);
		if (has_plugin)
			last_with_plugin = file;
	}
	if (reader->release == 1 && last_with_plugin && !last_with_plugin->is_edited)
		return error_set(reader->error, -EINVAL,
				 "containerd 1 does not merge imports, and takes all of its CRI "
				 "settings from %s; name that file with --config",
				 printable(last_with_plugin->path).text);
	return 0;
}

bool containerd_has_runtime(const struct containerd_file *file, const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(plugin_names); i++)
		if (toml_get(setting(file, plugin_names[i], "runtimes"), name))
			return true;
	return false;
}

bool containerd_defaults_to(const struct containerd_file *file, const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(plugin_names); i++) {
		const struct toml_node *node =
			setting(file, plugin_names[i], "default_runtime_name");

		if (node && streq(node->text, name))
			return true;
	}
	return false;
}
