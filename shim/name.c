#include "shim/name.h"

#include "api/base/file.h"
#include "api/base/json_walk.h"

#define FULL_ID_LENGTH 64
#define SHORT_ID_LENGTH 12

/*
 * Docker puts no name into the bundle, and its API would wait for the start that this hook holds
 * up. Its own record lies beside the hostname file, in a directory named for the container's id.
 */
static char *docker_name(const char *hostname_source, const char *id)
{
	const char *directory = hostname_source ? strstr(hostname_source, id) : NULL;
	_cleanup_free_ char *text = NULL, *name = NULL;
	size_t size;

	if (!directory || strlen(id) != FULL_ID_LENGTH ||
	    !streq(directory + strlen(id), "/hostname"))
		return NULL;
	if (file_load(format_path("%sconfig.v2.json", directory_of(hostname_source).text).text,
		      JSON_MAX_SIZE, &text, &size, NULL) < 0 ||
	    json_find(text, size, "Name", &name, NULL) < 0 || !name || name[0] != '/')
		return NULL;
	return strndup(name + 1, NAME_MAX);
}

char *container_name(const struct bundle *bundle, const char *id)
{
	bool is_hash = strlen(id) == FULL_ID_LENGTH && !id[strspn(id, "0123456789abcdef")];

	if (bundle->container_name)
		return strndup(bundle->container_name, NAME_MAX);
	return docker_name(bundle->hostname_source, id) ?:
		       strndup(id, is_hash ? SHORT_ID_LENGTH : NAME_MAX);
}
