#include "api/cli/setup/edit.h"

#include <stdarg.h>

#include "api/settings/programs.h"

int edit_read_file(const char *path, char **text, struct error *error)
{
	struct stat status;
	const char *advice;
	size_t size;
	int r;

	if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
		return error_set(error, -EINVAL, "%s is not an ordinary file",
				 printable(path).text);
	r = file_load(path, ENGINE_FILE_MAX_SIZE, text, &size, error);
	advice = r == 0 ? foreign_encoding(*text, size) : NULL;
	if (advice)
		return error_set(error, -EINVAL, "%s: %s", printable(path).text, advice);
	return r == -ENOENT ? 0 : r;
}

int edit_apply(const struct engine *engine, const struct edit *edit, const char *text,
	       char **edited, struct error *error)
{
	size_t size;
	FILE *out = open_memstream(edited, &size);
	int r;

	if (!out)
		return error_errno(error, -ENOMEM, "Cannot hold it");
	r = engine->edit(edit, text ?: "", out, error);
	if (fclose(out) != 0 && r == 0)
		r = error_errno(error, -ENOMEM, "Cannot hold it");
	if (r < 0)
		free(TAKE_PTR(*edited));
	return r;
}

const char *line_end_of(const char *text)
{
	const char *end = strchr(text, '\n');

	return end && end > text && end[-1] == '\r' ? "\r\n" : "\n";
}

bool is_same_but_for_line_ends(const char *a, const char *b)
{
	for (;; a++, b++) {
		a += *a == '\r';
		b += *b == '\r';
		if (*a != *b || !*a)
			return *a == *b;
	}
}

void edit_note(const struct edit *edit, const char *format, ...)
{
	va_list arguments;

	if (!edit->notes)
		return;
	va_start(arguments, format);
	fputs("Note: ", edit->notes);
	vfprintf(edit->notes, format, arguments);
	fputs(".\n", edit->notes);
	va_end(arguments);
}

static bool is_same_program(const char *name, const char *path)
{
	struct path found = format_path("%s", name);
	struct stat a, b;

	if (!strchr(name, '/') && !find_program(name, &found))
		return streq(name, basename(path));
	return streq(found.text, path) ||
	       (stat(found.text, &a) == 0 && stat(path, &b) == 0 && is_same_file(&a, &b));
}

bool edit_keeps_program(const struct edit *edit, const char *program)
{
	_cleanup_config_ struct config config = {};
	struct error ignored;
	struct path runtime;

	config_load(&config, &ignored);
	if (find_runtime(&config, &runtime, &ignored) < 0)
		runtime = format_path("%s", config.runtime_path ?: "runc");
	if (is_same_program(program, runtime.text) || streq(basename(program), WRAPPER_NAME))
		return true;

	edit_note(edit,
		  "The default runtime runs %s, but " RUNTIME_NAME " will run %s. To keep the "
		  "former, put \"path = %s\" under [runtime] in %s",
		  printable(program).text, printable(runtime.text).text, printable(program).text,
		  printable(config_path()).text);
	/* As for a file that is meant for another node, where runc has another directory. */
	return streq(basename(program), basename(runtime.text));
}
