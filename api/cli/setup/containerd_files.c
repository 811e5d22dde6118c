#include "api/cli/setup/containerd_files.h"

#include <fnmatch.h>
#include <glob.h>

#include "api/base/file.h"
#include "api/cli/setup/edit.h"
#include "api/cli/setup/toml_block.h"

#define FILES_MAX 256

struct loader {
	struct containerd_files *files;
	/* The edited file, resolved, and its text. The path is "" if no other file may be read. */
	struct path edited;
	const char *text;
};

/* Without links. Its last part need not exist. */
static struct path resolve_name(const char *path)
{
	struct path resolved;

	if (realpath(path, resolved.text))
		return resolved;
	if (!realpath(format_path("%s.", directory_of(path).text).text, resolved.text))
		return format_path("%s", path);
	return format_path("%s/%s", resolved.text, basename(path));
}

static struct path resolve_directory_of(const char *path)
{
	struct path directory = directory_of(path);

	for (size_t end = strlen(directory.text); end > 1 && directory.text[end - 1] == '/';)
		directory.text[--end] = '\0';
	return resolve_name(directory.text[0] ? directory.text : ".");
}

/* Neither the file nor its directory need exist. */
static struct path resolve(const char *path)
{
	if (access(path, F_OK) == 0)
		return resolve_name(path);
	return format_path("%s/%s", resolve_directory_of(path).text, basename(path));
}

static int enqueue(struct loader *loader, const char *path, struct error *error)
{
	struct containerd_files *files = loader->files;
	const struct path resolved = resolve(path);
	struct containerd_file *file;

	for (size_t i = 0; i < files->count; i++) {
		if (streq(resolve(files->list[i].path).text, resolved.text)) {
			files->has_cycle |= i == 0;
			return 0;
		}
	}
	if (files->count == FILES_MAX)
		return error_set(error, -E2BIG, "Its imports come to more than %d files",
				 FILES_MAX);
	file = APPEND(files->list, files->count);
	if (file)
		file->path = strdup(path);
	if (!file || !file->path)
		return error_errno(error, -ENOMEM, "Cannot hold it");
	file->is_edited = !path[0] || streq(resolved.text, loader->edited.text);
	return 0;
}

/* As in Go, a star matches hidden files too. It also matches an edited file that is yet to be. */
static int enqueue_matches(struct loader *loader, const char *pattern, struct error *error)
{
	const char *name = basename(loader->edited.text);
	const struct path new_file = format_path("%s%s", directory_of(pattern).text, name);
	bool is_pending = fnmatch(basename(pattern), name, 0) == 0 &&
			  streq(resolve(new_file.text).text, loader->edited.text);
	_cleanup_(globfree) glob_t matches = {};
	int r = 0;

	glob(pattern, GLOB_PERIOD, NULL, &matches);
	for (size_t i = 0; r == 0 && i < matches.gl_pathc; i++) {
		const char *match = matches.gl_pathv[i];

		if (is_pending && strcmp(match, new_file.text) >= 0 && TAKE(is_pending, false))
			r = enqueue(loader, new_file.text, error);
		if (r == 0 && !has_suffix(match, "/.") && !has_suffix(match, "/.."))
			r = enqueue(loader, match, error);
	}
	return r == 0 && is_pending ? enqueue(loader, new_file.text, error) : r;
}

static int enqueue_imports(struct loader *loader, struct containerd_file file, struct error *error)
{
	const struct toml_node *imports = toml_get_any_case(file.root, "imports");
	const struct path directory = directory_of(file.path);
	int r = 0;

	for (struct toml_node *name = toml_first(imports); r == 0 && name; name = name->next) {
		const struct path path =
			format_path("%s%s", name->text[0] == '/' ? "" : directory.text, name->text);

		if (name->type != TOML_STRING || !name->text[0] || !file.path[0])
			r = error_set(error, -EINVAL, "The import at line %u names no file",
				      name->line);
		else
			r = (strchr(name->text, '*') ? enqueue_matches : enqueue)(loader, path.text,
										  error);
	}
	return containerd_file_error(&file, r, error);
}

static int parse_file(const struct loader *loader, struct containerd_file *file,
		      struct error *error)
{
	_cleanup_free_ char *stored = NULL;
	int r = file->is_edited ? 0 : edit_read_file(file->path, &stored, error);
	const char *text = file->is_edited ? loader->text : stored;

	if (r == 0 && !text)
		r = error_set(error, -ENOENT, "%s does not exist", printable(file->path).text);
	if (r < 0 || !text)
		return error_wrap(error, r, "Cannot follow its imports");
	file->has_block = strstr(text, BEGIN_MARK);
	file->has_bom = after_prefix(text, UTF8_BOM);
	return containerd_file_error(file, toml_read(text, &file->root, error), error);
}

static int load(const char *first, const char *path, const char *text,
		struct containerd_files *files, struct error *error)
{
	struct loader loader = { files, path ? resolve(path) : (struct path){}, text };
	int r = enqueue(&loader, first ?: "", error);

	for (size_t i = 0; r == 0 && i < files->count; i++)
		r = parse_file(&loader, &files->list[i], error) ?:
			    enqueue_imports(&loader, files->list[i], error);
	return r;
}

static bool is_imported_by(const char *first, const char *path)
{
	_cleanup_files_ struct containerd_files files = {};

	load(first, path, "", &files, NULL);
	for (size_t i = 1; i < files.count; i++)
		if (files.list[i].is_edited)
			return true;
	return false;
}

bool containerd_imports(const char *path)
{
	return is_imported_by(CONTAINERD_CONFIG, path);
}

/* Once it is mended it may import the file, which would then override it. */
static int check_can_be_read(const char *above, struct error *error)
{
	_cleanup_toml_ struct toml_node *root = NULL;
	_cleanup_free_ char *text = NULL;
	int r;

	if (edit_read_file(above, &text, NULL) < 0 || !text || !strcasestr(text, "imports"))
		return 0;
	r = toml_read(text, &root, error);
	return r < 0 ? error_wrap(error, r, "%s, which may import it", printable(above).text) : 0;
}

int containerd_files_read(const char *path, const char *text, struct containerd_files *files,
			  struct error *error)
{
	struct path above;

	if (!path)
		return load(NULL, NULL, text, files, error);
	if (containerd_imports(path))
		return load(CONTAINERD_CONFIG, path, text, files, error);
	above = format_path("%sconfig.toml", directory_of(resolve_directory_of(path).text).text);
	if (is_imported_by(above.text, path))
		return load(above.text, path, text, files, error);
	return load(path, path, text, files, error) ?: check_can_be_read(above.text, error);
}

void containerd_files_free(struct containerd_files *files)
{
	for (size_t i = 0; i < files->count; i++) {
		free(files->list[i].path);
		toml_free(files->list[i].root);
	}
	free(files->list);
}

int containerd_file_error(const struct containerd_file *file, int code, struct error *error)
{
	if (code == 0 || file->is_edited)
		return code;
	return error_wrap(error, code, "%s, which containerd reads with it",
			  printable(file->path).text);
}
