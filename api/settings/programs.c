#include "api/settings/programs.h"

#include "api/base/text.h"

/* Podman calls the runtime with no PATH at all. CRI-O's packages keep their own off it. */
#define USUAL_PLACES \
	"/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin:/usr/libexec/crio"

/* Returns -ELOOP for the caller itself, such as a wrapper that was installed under runc's name. */
static int check_program(const char *path)
{
	struct stat program, self;

	if (stat(path, &program) < 0 || access(path, X_OK) < 0)
		return -errno;
	if (!S_ISREG(program.st_mode))
		return -EACCES;
	if (stat("/proc/self/exe", &self) == 0 && is_same_file(&self, &program))
		return -ELOOP;
	return 0;
}

/* A relative entry would be looked up in the bundle, which is the working directory. */
static bool search(const char *places, const char *name, struct path *found)
{
	for (const char *end; places; places = *end ? end + 1 : NULL) {
		end = strchrnul(places, ':');
		*found = format_path("%.*s/%s", (int)(end - places), places, name);
		if (places[0] == '/' && check_program(found->text) == 0)
			return true;
	}
	return false;
}

bool find_program(const char *name, struct path *found)
{
	return search(getenv("PATH"), name, found) || search(USUAL_PLACES, name, found);
}

int find_runtime(const struct config *config, struct path *found, struct error *error)
{
	const char *path = config->runtime_path;
	int r;

	if (!path && (find_program("runc", found) || find_program("crun", found)))
		return 0;
	if (!path)
		return error_set(
			error, -ENOENT,
			"Cannot find runc or crun; install one, or set [runtime] path in %s",
			printable(config_path()).text);

	*found = format_path("%s", path);
	if (path[0] == '/')
		r = check_program(path);
	else
		r = find_program(path, found) ? 0 : -ENOENT;
	if (r == -ELOOP)
		error_set(error, r, "It is the wrapper itself; name runc or crun");
	else if (r < 0)
		error_errno(error, r, "Cannot run it");
	return r < 0 ? error_wrap(error, r, "%s: [runtime] path = %s",
				  printable(config_path()).text, printable(path).text) :
		       0;
}

struct path sibling_path(const char *name)
{
	const struct path self = link_target("/proc/self/exe");

	return self.text[0] ? format_path("%s%s", directory_of(self.text).text, name) : self;
}

int find_sibling(const char *name, struct path *found, struct error *error)
{
	int r;

	*found = sibling_path(name);
	if (!found->text[0])
		return error_errno(error, -errno, "Cannot read /proc/self/exe");
	r = check_program(found->text);
	return r < 0 ? error_errno(error, r, "Cannot run %s", printable(found->text).text) : 0;
}
