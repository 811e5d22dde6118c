/* containerd's config.toml. */

#include "api/base/text.h"
#include "api/cli/setup/engines.h"
#include "api/cli/setup/toml.h"

/* What the user's own lines say. */
struct containerd_config {
	unsigned long version;
	bool is_blank;
	bool has_ours;
	bool has_runc;
	bool has_long_names;
	bool disables_cri;
	/* Under the table that a header would have to reopen. */
	bool has_inline_runtimes;
	struct short_text default_runtime;
	bool uses_systemd;
};

/* Without its comment, spaces and quotes. */
static struct short_text strip_line(const char *line)
{
	struct short_text plain = {};
	size_t length = 0;

	for (; *line && !strchr("\n#", *line) && length < sizeof(plain.text) - 1; line++)
		if (!strchr(" \t\r\"'", *line))
			plain.text[length++] = *line;
	return plain;
}

static bool is_runtime_table(const char *table, const char *name, const char *suffix)
{
	const char *rest = strstr(table, ".containerd.runtimes.");

	rest = rest ? after_prefix(rest + strlen(".containerd.runtimes."), name) : NULL;
	return rest && (*rest == '.' || *rest == ']') && (!suffix || streq(rest, suffix));
}

static void read_line(const char *table, const char *line, struct containerd_config *config)
{
	const char *name = after_prefix(line, "default_runtime_name=");

	config->is_blank &= !line[0];
	config->has_ours |= is_runtime_table(table, RUNTIME_NAME, NULL);
	config->has_runc |= is_runtime_table(table, "runc", NULL);
	config->has_inline_runtimes |=
		line[0] != '[' &&
		(after_prefix(line, "runtimes=") || after_prefix(line, "runtimes.") ||
		 after_prefix(line, "containerd=") || strstr(line, "containerd.runtimes") ||
		 strstr(table, ".containerd.runtimes]")) &&
		strchr(line, '=');
	if (!table[0] && after_prefix(line, "version="))
		config->version = strtoul(line + strlen("version="), NULL, 10);
	config->has_long_names |= !!after_prefix(table, "[plugins.io.containerd.");
	config->disables_cri |= after_prefix(line, "disabled_plugins=") &&
				(strstr(line, "cri,") || strstr(line, "cri]"));
	if (name)
		config->default_runtime = format_text("%s", name);
	if (is_runtime_table(table, config->default_runtime.text, ".options]") &&
	    after_prefix(line, "SystemdCgroup="))
		config->uses_systemd = streq(line, "SystemdCgroup=true");
}

/* Twice, since the default runtime may be named after its own table. */
static struct containerd_config read_config(const char *text)
{
	struct containerd_config config = { .version = 1,
					    .is_blank = true,
					    .default_runtime.text = "runc" };

	for (int pass = 0; pass < 2; pass++) {
		struct short_text table = {};

		config.uses_systemd = false;
		for (const char *at = skip_bom(text); *at;
		     at += strcspn(at, "\n"), at += *at == '\n') {
			struct short_text line = strip_line(at);

			if (line.text[0] == '[')
				table = line;
			read_line(table.text, line.text, &config);
		}
	}
	return config;
}

/* Then the block stays as it is, with whatever the user has changed in it. */
static bool block_names(const char *text, const char *wrapper)
{
	const char *begin = strstr(text, BEGIN_MARK), *path = begin ? strstr(begin, wrapper) : NULL;

	return path && path[-1] == '"' && path[strlen(wrapper)] == '"' && strstr(path, END_MARK);
}

static void print_runtimes(const struct containerd_config *config, const char *wrapper, FILE *out)
{
	static const char *const plugins[] = { "cri", "\"io.containerd.grpc.v1.cri\"",
					       "\"io.containerd.cri.v1.runtime\"" };
	const char *plugin = plugins[CLAMP(config->version, 1, ARRAY_SIZE(plugins)) - 1];

	/* In 1.x any table of runtimes replaces the built-in one, so this outlasts an undo. */
	if (!config->has_runc && streq(config->default_runtime.text, "runc"))
		fprintf(out,
			"[plugins.%s.containerd.runtimes.runc]\n"
			"  runtime_type = \"io.containerd.runc.v2\"\n",
			plugin);
	fprintf(out,
		BEGIN_MARK "\n[plugins.%s.containerd.runtimes." RUNTIME_NAME "]\n"
			   "  runtime_type = \"io.containerd.runc.v2\"\n"
			   "  pod_annotations = [\"pageqos.io/*\"]\n"
			   "[plugins.%s.containerd.runtimes." RUNTIME_NAME ".options]\n"
			   "  SystemdCgroup = %s\n"
			   "  BinaryName = ",
		plugin, plugin, config->uses_systemd ? "true" : "false");
	json_print_string(out, wrapper);
}

int edit_containerd(const char *text, const char *wrapper, FILE *out, struct error *error)
{
	_cleanup_free_ char *rest = NULL;
	struct containerd_config config;
	int r = toml_cut_block(text, &rest, error);

	if (!rest)
		return r;
	config = read_config(rest);
	if (config.has_ours)
		return error_set(error, -EEXIST,
				 "It has a runtime called " RUNTIME_NAME
				 " that this command did not write; edit that by hand");
	if (!wrapper && streq(config.default_runtime.text, RUNTIME_NAME))
		return error_set(error, -EBUSY,
				 "default_runtime_name is " RUNTIME_NAME "; change that first");
	if (!wrapper || block_names(text, wrapper)) {
		fputs(wrapper ? text : rest, out);
		return 0;
	}
	if (config.disables_cri)
		return error_set(
			error, -EINVAL,
			"Its CRI plugin is disabled; take that out of disabled_plugins first");
	if (config.version == 1 && config.has_long_names)
		return error_set(error, -EINVAL,
				 "It has the tables of version 2; add \"version = 2\"");
	if (config.has_inline_runtimes)
		return error_set(
			error, -EINVAL,
			"It lists runtimes with dotted keys or inline tables; add " RUNTIME_NAME
			" by hand, or give each a [table] of its own");

	toml_print_lines(rest, out);
	if (config.is_blank) {
		config.version = 2;
		fputs("version = 2\n", out);
	}
	print_runtimes(&config, wrapper, out);
	fputs("\n" END_MARK "\n", out);
	return 0;
}
