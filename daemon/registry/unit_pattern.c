#include "daemon/registry/unit_pattern.h"

#include <fnmatch.h>

#include "daemon/os/cgroup.h"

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

struct path pattern_from_root(const char *pattern)
{
	const char *rest = after_prefix(pattern, cgroup_path("/").text) ?: pattern;
	struct path path = format_path("/%s", rest + strspn(rest, "/"));

	for (size_t length = strlen(path.text); length > 1 && path.text[length - 1] == '/';)
		path.text[--length] = '\0';
	return path;
}

bool unit_matches(const char *pattern, const char *path)
{
	return pattern_is_path(pattern) ? fits(pattern_from_root(pattern).text, path) :
					  name_fits(pattern, basename(path));
}
