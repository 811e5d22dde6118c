#include "api/cli/setup/containerd_runtime.h"

#include "api/base/parse.h"
#include "api/base/text.h"
#include "api/cli/setup/edit.h"
#include "api/cli/setup/toml_block.h"

#define ANNOTATIONS "pageqos.io/*"
#define RUNC_TYPE "io.containerd.runc.v2"
/* These two run runc too, but not on cgroup v2. The second has options of another kind. */
#define OLD_RUNC_TYPE "io.containerd.runc.v1"
#define LINUX_TYPE "io.containerd.runtime.v1.linux"

/* The runtime that is copied. Its tables are NULL where containerd's defaults hold. */
struct model {
	const char *type;
	const struct toml_node *table;
	const struct toml_node *annotations;
	const struct toml_node *options;
	bool uses_systemd;
	/* Its keys that the copy does not take as they are, in lower case. */
	const char *own_keys;
};

static bool runs_runc(const char *type)
{
	return !type[0] || is_one_of(type, RUNC_TYPE " " OLD_RUNC_TYPE " " LINUX_TYPE) ||
	       has_suffix(type, "/containerd-shim-runc-v2");
}

static int find_model(const struct edit *edit, struct key_reader *reader,
		      const struct toml_node *settings, const struct toml_node **model)
{
	const struct toml_node *runtimes = key_find(reader, settings, "runtimes", TOML_TABLE);
	const struct toml_node *unnamed = key_find(reader, settings, "default_runtime", TOML_TABLE);
	const char *name = key_string(reader, settings, "default_runtime_name"), *type;

	name = name[0] ? name : "runc";
	*model = toml_get(runtimes, name);
	if (reader->release == 1 && key_string(reader, unnamed, "runtime_type")[0])
		*model = unnamed;
	type = key_string(reader, *model, "runtime_type");
	if (reader->result < 0)
		return reader->result;
	if (*model ? (*model)->type != TOML_TABLE : !streq(name, "runc"))
		return error_set(
			reader->error, -EINVAL,
			"default_runtime_name is \"%s\", and no runtime's table has that name",
			printable(name).text);
	if (runs_runc(type))
		return 0;

	*model = toml_get(runtimes, "runc");
	if (!*model || !runs_runc(key_string(reader, *model, "runtime_type")))
		return error_set(reader->error, -EINVAL,
				 "The default runtime is of the type %s, which cannot run the "
				 "wrapper, and there is no runc to copy; add " RUNTIME_NAME
				 " by hand",
				 printable(type).text);
	edit_note(edit,
		  "The default runtime, %s, is of the type %s, which cannot run the wrapper. "
		  "So " RUNTIME_NAME " is a copy of runc, and its pods run as under that",
		  printable(name).text, printable(type).text);
	return 0;
}

static void read_model(const struct edit *edit, struct key_reader *reader,
		       const struct toml_node *plugin, struct model *model)
{
	const char *type = key_string(reader, model->table, "runtime_type"), *program;

	model->type = type[0] == '/' ? type : RUNC_TYPE;
	model->annotations = key_find(reader, model->table, "pod_annotations", TOML_ARRAY);
	if (streq(type, LINUX_TYPE)) {
		model->own_keys =
			"runtime_type pod_annotations options runtime_engine runtime_root";
		model->uses_systemd = key_is_true(reader, plugin, "systemd_cgroup");
		program = key_string(reader, model->table, "runtime_engine");
	} else {
		model->own_keys = "runtime_type pod_annotations options";
		model->options = key_find(reader, model->table, "options", TOML_TABLE);
		model->uses_systemd = key_is_true(reader, model->options, "SystemdCgroup");
		program = key_string(reader, model->options, BINARY_KEY);
	}
	if (program[0])
		edit_keeps_program(edit, program);
}

/* In the file's own letter case, since TOML would take another for another table. */
static struct short_text runtimes_header(const struct containerd_config *config)
{
	const struct toml_node *settings = toml_get_any_case(config->plugin, "containerd");
	const struct toml_node *runtimes = toml_get_any_case(settings, "runtimes");
	const char *quote = strchr(config->plugin_name, '.') ? "\"" : "";

	return format_text("%s.%s%s%s.%s.%s", config->plugins ? config->plugins->key : "plugins",
			   quote, config->plugin_name, quote,
			   settings ? settings->key : "containerd",
			   runtimes ? runtimes->key : "runtimes");
}

static void print_members(FILE *out, const struct toml_node *table, const char *but_for)
{
	for (const struct toml_node *member = toml_first(table); member; member = member->next) {
		struct short_text key = printable(member->key);

		if (is_one_of(lower_case(key.text), but_for))
			continue;
		fputs("  ", out);
		toml_print_key(out, member->key);
		fputs(" = ", out);
		toml_print_value(out, member);
		fputc('\n', out);
	}
}

static void print_block(FILE *out, const char *header, const struct model *model,
			const char *wrapper)
{
	fprintf(out, BEGIN_MARK "\n[%s." RUNTIME_NAME "]\n  runtime_type = ", header);
	toml_print_string(out, model->type);
	fputs("\n  pod_annotations = [", out);
	for (struct toml_node *name = toml_first(model->annotations); name; name = name->next) {
		if (!streq(name->text, ANNOTATIONS)) {
			toml_print_value(out, name);
			fputs(", ", out);
		}
	}
	fputs("\"" ANNOTATIONS "\"]\n", out);
	print_members(out, model->table, model->own_keys);

	fprintf(out, "[%s." RUNTIME_NAME ".options]\n  SystemdCgroup = %s\n  " BINARY_KEY " = ",
		header, model->uses_systemd ? "true" : "false");
	toml_print_string(out, wrapper);
	fputc('\n', out);
	print_members(out, model->options, "systemdcgroup binaryname");
	fputs(END_MARK "\n", out);
}

int containerd_print_runtime(const struct edit *edit, struct key_reader *reader,
			     const struct containerd_config *config, FILE *out)
{
	const struct toml_node *settings =
		key_find(reader, config->plugin, "containerd", TOML_TABLE);
	const struct short_text header = runtimes_header(config);
	struct model model = {};
	int r = find_model(edit, reader, settings, &model.table);

	if (r < 0)
		return r;
	read_model(edit, reader, config->plugin, &model);
	if (config->is_blank)
		fprintf(out, "version = %u\n", config->version);
	/* In containerd 1 any table of runtimes replaces the built-in one, so this outlasts an
	 * undo. */
	if (!model.table)
		fprintf(out, "[%s.runc]\n  runtime_type = \"" RUNC_TYPE "\"\n", header.text);
	print_block(out, header.text, &model, edit->wrapper);
	return reader->result;
}
