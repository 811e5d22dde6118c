#include "api/cli/setup/toml.h"

int toml_cut_block(const char *text, char **rest, struct error *error)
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

void toml_print_lines(const char *text, FILE *out)
{
	fprintf(out, "%s%s", text, text[0] && text[strlen(text) - 1] != '\n' ? "\n" : "");
}
