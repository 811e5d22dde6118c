#include "api/cli/setup/toml_block.h"

#include <fnmatch.h>

#include "api/base/text.h"
#include "api/cli/setup/edit.h"

static const char *next_line_of(const char *text)
{
	text += strcspn(text, "\n");
	return text + (*text == '\n');
}

/* Without the block, such a key would fall to the table before it. */
static bool starts_with_key(const char *text)
{
	while (*(text += strspn(text, " \t\r\n")) == '#')
		text = next_line_of(text);
	return *text && *text != '[';
}

int toml_cut_block(const char *text, struct toml_block *block, char **rest, struct error *error)
{
	const char *begin = strstr(text, BEGIN_MARK) ?: text + strlen(text);
	const char *end = *begin ? strstr(begin, END_MARK) : begin;

	if (!end)
		return error_set(error, -EINVAL,
				 "The comment that ends pageqos's lines is missing");
	end = next_line_of(end);
	if (starts_with_key(end))
		return error_set(error, -EINVAL,
				 "A key follows the comment that ends pageqos's lines, and belongs "
				 "to their table; move it above that comment");
	*block = (struct toml_block){ (size_t)(begin - text), (size_t)(end - text) };
	if (asprintf(rest, "%.*s%s", (int)block->start, text, end) >= 0)
		return 0;
	*rest = NULL;
	return error_errno(error, -ENOMEM, "Cannot hold it");
}

int toml_append(const char *text, const char *lines, FILE *out, struct error *error)
{
	const char *line_end = line_end_of(text);
	_cleanup_free_ char *whole = malloc(strlen(text) + 2 * strlen(lines) + sizeof("\r\n"));
	_cleanup_toml_ struct toml_node *root = NULL;
	char *at;
	int r;

	if (!whole)
		return error_errno(error, -ENOMEM, "Cannot hold it");
	at = stpcpy(whole, text);
	if (text[0] && !has_suffix(text, "\n"))
		at = stpcpy(at, line_end);
	for (; *lines; lines = next_line_of(lines))
		at = stpcpy(mempcpy(at, lines, strcspn(lines, "\n")), line_end);

	r = toml_read(whole, &root, error);
	if (r < 0)
		return error_wrap(error, r, "With the runtime added");
	fputs(whole, out);
	return 0;
}

int toml_check_open(const struct toml_node *table, struct error *error)
{
	if (table && table->is_inline)
		return error_set(error, -EINVAL,
				 "Line %u has %s in braces, and inline tables cannot be added to; "
				 "give it a [header] of its own, or add " RUNTIME_NAME " by hand",
				 table->line, printable(table->key).text);
	return 0;
}

bool toml_is_restored(const char *backup, const char *undone)
{
	static const char *const patterns[] = { "", "version = ?", "\\[*.runc]",
						"  runtime_type = \"io.containerd.runc.v2\"" };
	const char *rest = after_prefix(undone, backup);

	for (; rest && *rest; rest = next_line_of(rest)) {
		const struct short_text line =
			format_text("%.*s", (int)strcspn(rest, "\r\n"), rest);
		bool is_ours = false;

		for (size_t i = 0; i < ARRAY_SIZE(patterns); i++)
			is_ours |= fnmatch(patterns[i], line.text, 0) == 0;
		if (!is_ours)
			return false;
	}
	return rest;
}
