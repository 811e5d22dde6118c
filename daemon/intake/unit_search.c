#include "daemon/intake/unit_search.h"

#include <fnmatch.h>
#include <glob.h>
#include <sys/stat.h>

#include "daemon/os/cgroup.h"

/* Slices within slices. */
#define DEPTH_MAX 8

/* In a unit's name, a backslash is itself. */
static bool fits(const char *pattern, const char *text)
{
	return fnmatch(pattern, text, FNM_NOESCAPE | FNM_PATHNAME) == 0;
}

/* As systemd shows libvirt's "machine-qemu\x2d1\x2dweb.scope": "machine-qemu-1-web.scope". */
static void unescape(char *name)
{
	char *out = name;

	for (const char *at = name; *at; out++) {
		const char *digits = after_prefix(at, "\\x");
		bool is_escape = digits && strspn(digits, "0123456789abcdef") >= 2;

		*out = (char)(is_escape ? strtol((char[]){ digits[0], digits[1], 0 }, NULL, 16) :
					  *at);
		at += is_escape ? 4 : 1;
	}
	*out = '\0';
}

static bool name_fits(const char *pattern, const char *name)
{
	char plain[NAME_MAX + 1];

	/* Or "machine*" would make all of machine.slice one unit. */
	if (has_suffix(name, ".slice") && !has_suffix(pattern, ".slice"))
		return false;
	snprintf(plain, sizeof(plain), "%s", name);
	unescape(plain);
	if (fits(pattern, name) || fits(pattern, plain))
		return true;
	if (!has_suffix(plain, ".service"))
		return false;
	*strrchr(plain, '.') = '\0';
	return fits(pattern, plain);
}

/* From the root of the hierarchy, whether or not it starts at the mount point or with a slash. */
static struct path from_root(const char *pattern)
{
	struct path path;
	size_t length;

	pattern = after_prefix(pattern, cgroup_path("/").text) ?: pattern;
	snprintf(path.text, sizeof(path.text), "/%s", pattern + strspn(pattern, "/"));
	for (length = strlen(path.text); length > 1 && path.text[length - 1] == '/';)
		path.text[--length] = '\0';
	return path;
}

bool unit_matches(const char *pattern, const char *path)
{
	return strchr(pattern, '/') ? fits(from_root(pattern).text, path) :
				      name_fits(pattern, basename(path));
}

uint64_t unit_cgroup_id(const char *path)
{
	struct stat status;

	return lstat(cgroup_path(path).text, &status) == 0 && S_ISDIR(status.st_mode) ?
		       status.st_ino :
		       0;
}

/* Visits the directories that the shell would give for path, and that match the pattern. */
static size_t search(const char *path, const char *pattern, unit_visitor *visit, void *userdata)
{
	size_t mount_length = strlen(cgroup_path("").text), count;
	glob_t found;

	if (glob(cgroup_path(path).text, GLOB_NOESCAPE | GLOB_ONLYDIR, NULL, &found) != 0)
		return 0;
	for (count = 0; count < found.gl_pathc; count++) {
		const char *each = found.gl_pathv[count] + mount_length;
		uint64_t id = unit_matches(pattern, each) ? unit_cgroup_id(each) : 0;

		if (id && !streq(each, "/"))
			visit(each, id, userdata);
	}
	globfree(&found);
	return count;
}

void unit_search(const char *pattern, unit_visitor *visit, void *userdata)
{
	static const char slice[] = "/*.slice";
	char path[DEPTH_MAX * sizeof(slice)], *end = path;

	if (strchr(pattern, '/')) {
		search(from_root(pattern).text, pattern, visit, userdata);
		return;
	}
	for (int depth = 0; depth < DEPTH_MAX; depth++) {
		memcpy(end, "/*", sizeof("/*"));
		if (search(path, pattern, visit, userdata) == 0)
			return;
		end = stpcpy(end, slice);
	}
}
