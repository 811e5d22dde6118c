/* A file in Podman's containers.conf.d. */
#include "api/cli/setup/engines.h"
#include "api/cli/setup/toml.h"

int edit_podman(const char *text, const char *wrapper, FILE *out, struct error *error)
{
	_cleanup_free_ char *rest = NULL;
	int r = toml_cut_block(text, &rest, error);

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
	toml_print_lines(rest, out);
	fputs(BEGIN_MARK "\n[engine.runtimes]\n" RUNTIME_NAME " = [", out);
	json_print_string(out, wrapper);
	fputs("]\n" END_MARK "\n", out);
	return 0;
}
