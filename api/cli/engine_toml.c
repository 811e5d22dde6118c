/* containerd's and Podman's TOML. pageqos's lines go at the end, between two comments. */
#include <errno.h>

#include "api/base/json.h"
#include "api/base/text.h"
#include "api/cli/engines.h"

#define BEGIN_MARK "# From here on, written by `pageqos setup`."
#define END_MARK "# Up to here, written by `pageqos setup`."

/* What the user's own lines say. */
struct survey {
	unsigned long version;
	bool is_blank;
	bool has_ours;
	bool has_runc;
	bool has_long_names;
	bool disables_cri;
	/* Under the table that a header would have to reopen. */
	bool has_inline_runtimes;
	char default_runtime[128];
	bool uses_systemd;
};

/* Without its comment, spaces and quotes. */
static struct short_text squeeze(const char *line)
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

static void survey_line(const char *table, const char *line, struct survey *survey)
{
	const char *name = after_prefix(line, "default_runtime_name=");

	survey->is_blank &= !line[0];
	survey->has_ours |= is_runtime_table(table, RUNTIME_NAME, NULL);
	survey->has_runc |= is_runtime_table(table, "runc", NULL);
	survey->has_inline_runtimes |=
		line[0] != '[' &&
		(after_prefix(line, "runtimes=") || after_prefix(line, "runtimes.") ||
		 after_prefix(line, "containerd=") || strstr(line, "containerd.runtimes") ||
		 strstr(table, ".containerd.runtimes]")) &&
		strchr(line, '=');
	if (!table[0] && after_prefix(line, "version="))
		survey->version = strtoul(line + strlen("version="), NULL, 10);
	survey->has_long_names |= !!after_prefix(table, "[plugins.io.containerd.");
	survey->disables_cri |= after_prefix(line, "disabled_plugins=") &&
				(strstr(line, "cri,") || strstr(line, "cri]"));
	if (name)
		snprintf(survey->default_runtime, sizeof(survey->default_runtime), "%.127s", name);
	if (is_runtime_table(table, survey->default_runtime, ".options]") &&
	    after_prefix(line, "SystemdCgroup="))
		survey->uses_systemd = streq(line, "SystemdCgroup=true");
}

/* Twice, since the default runtime may be named after its own table. */
static struct survey survey_containerd(const char *text)
{
	struct survey survey = { .version = 1, .is_blank = true, .default_runtime = "runc" };

	for (int pass = 0; pass < 2; pass++) {
		struct short_text table = {};

		survey.uses_systemd = false;
		for (const char *at = skip_bom(text); *at;
		     at += strcspn(at, "\n"), at += *at == '\n') {
			struct short_text line = squeeze(at);

			if (line.text[0] == '[')
				table = line;
			survey_line(table.text, line.text, &survey);
		}
	}
	return survey;
}

/* Returns a copy without pageqos's lines in *rest. */
static int cut_block(const char *text, char **rest, struct error *error)
{
	const char *begin = strstr(text, BEGIN_MARK), *end = begin ? strstr(begin, END_MARK) : "";

	if (!end)
		return error_set(error, -EINVAL,
				 "The comment that ends pageqos's lines is missing");
	end += strcspn(end, "\n");
	if (asprintf(rest, "%.*s%s", (int)(begin ? (size_t)(begin - text) : strlen(text)), text,
		     end + (*end == '\n')) >= 0)
		return 0;
	*rest = NULL;
	return error_errno(error, -ENOMEM, "Cannot hold it");
}

static void print_lines(const char *text, FILE *out)
{
	fprintf(out, "%s%s", text, text[0] && text[strlen(text) - 1] != '\n' ? "\n" : "");
}

/* Then they stay as they are, with whatever the user has changed in them. */
static bool block_names(const char *text, const char *wrapper)
{
	const char *begin = strstr(text, BEGIN_MARK), *path = begin ? strstr(begin, wrapper) : NULL;

	return path && path[-1] == '"' && path[strlen(wrapper)] == '"' && strstr(path, END_MARK);
}

/* A JSON string is a TOML string too. */
static void print_string(const char *text, FILE *out)
{
	_cleanup_json_ yajl_gen json = json_new(out, false);

	if (json)
		json_string(json, text);
}

static void print_runtimes(const struct survey *survey, const char *wrapper, FILE *out)
{
	static const char *const plugins[] = { "cri", "\"io.containerd.grpc.v1.cri\"",
					       "\"io.containerd.cri.v1.runtime\"" };
	const char *plugin = plugins[CLAMP(survey->version, 1, ARRAY_SIZE(plugins)) - 1];

	/* In 1.x any table of runtimes replaces the built-in one, so this outlasts an undo. */
	if (!survey->has_runc && streq(survey->default_runtime, "runc"))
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
		plugin, plugin, survey->uses_systemd ? "true" : "false");
	print_string(wrapper, out);
}

int edit_containerd(const char *text, const char *wrapper, FILE *out, struct error *error)
{
	_cleanup_free_ char *rest = NULL;
	struct survey survey;
	int r = cut_block(text, &rest, error);

	if (!rest)
		return r;
	survey = survey_containerd(rest);
	if (survey.has_ours)
		return error_set(error, -EEXIST,
				 "It has a runtime called " RUNTIME_NAME
				 " that this command did not write; edit that by hand");
	if (!wrapper && streq(survey.default_runtime, RUNTIME_NAME))
		return error_set(error, -EBUSY,
				 "default_runtime_name is " RUNTIME_NAME "; change that first");
	if (!wrapper || block_names(text, wrapper)) {
		fputs(wrapper ? text : rest, out);
		return 0;
	}
	if (survey.disables_cri)
		return error_set(
			error, -EINVAL,
			"Its CRI plugin is disabled; take that out of disabled_plugins first");
	if (survey.version == 1 && survey.has_long_names)
		return error_set(error, -EINVAL,
				 "It has the tables of version 2; add \"version = 2\"");
	if (survey.has_inline_runtimes)
		return error_set(
			error, -EINVAL,
			"It lists runtimes with dotted keys or inline tables; add " RUNTIME_NAME
			" by hand, or give each a [table] of its own");

	print_lines(rest, out);
	if (survey.is_blank) {
		survey.version = 2;
		fputs("version = 2\n", out);
	}
	print_runtimes(&survey, wrapper, out);
	fputs("\n" END_MARK "\n", out);
	return 0;
}

int edit_podman(const char *text, const char *wrapper, FILE *out, struct error *error)
{
	_cleanup_free_ char *rest = NULL;
	int r = cut_block(text, &rest, error);

	if (!rest)
		return r;
	if (!wrapper) {
		fputs(rest, out);
		return 0;
	}
	if (strstr(rest, "[engine.runtimes]"))
		return error_set(error, -EEXIST,
				 "It has [engine.runtimes] already; name a file of its own "
				 "for " RUNTIME_NAME);
	print_lines(rest, out);
	fputs(BEGIN_MARK "\n[engine.runtimes]\n" RUNTIME_NAME " = [", out);
	print_string(wrapper, out);
	fputs("]\n" END_MARK "\n", out);
	return 0;
}
