#include "daemon/sense/mountinfo.h"

#include <errno.h>
#include <limits.h>

#include "api/base/parse.h"
#include "daemon/os/keyed.h"

enum field {
	ID,
	PARENT_ID,
	DEVICE,
	ROOT,
	POINT,
	N_LEADING_FIELDS,
};

static bool is_escape(const char *at)
{
	return at[0] == '\\' && at[1] >= '0' && at[1] <= '3' && at[2] >= '0' && at[2] <= '7' &&
	       at[3] >= '0' && at[3] <= '7' && strncmp(at, "\\000", 4) != 0;
}

/* The kernel writes a space, a line end or a backslash as \040, \012 or \134. */
static char *unescape(char *text)
{
	char *out = text;

	for (const char *at = text; *at; at++) {
		if (!is_escape(at)) {
			*out++ = *at;
			continue;
		}
		*out++ = (char)((at[1] - '0') << 6 | (at[2] - '0') << 3 | (at[3] - '0'));
		at += 3;
	}
	*out = '\0';
	return text;
}

/* "36 35 98:0 /root /point rw master:1 - ext4 /dev/sda rw"; the source may be empty. */
static bool parse_line(char *line, struct mount *mount)
{
	char *fields[N_LEADING_FIELDS], *type, *source;

	for (size_t i = 0; i < N_LEADING_FIELDS; i++)
		fields[i] = strsep(&line, " ");
	line = line ? strstr(line, " - ") : NULL;
	if (!line)
		return false;
	line += strlen(" - ");
	type = strsep(&line, " ");
	source = strsep(&line, " ");
	if (!line || fields[POINT][0] != '/' ||
	    parse_whole(fields[ID], 0, UINT_MAX, &mount->id) < 0 ||
	    parse_whole(fields[PARENT_ID], 0, UINT_MAX, &mount->parent_id) < 0)
		return false;

	mount->device = line_device(fields[DEVICE]);
	mount->point = unescape(fields[POINT]);
	mount->type = unescape(type);
	mount->source = unescape(source);
	mount->options = line;
	return true;
}

int mounts_parse(char *text, struct mounts *mounts)
{
	for (char *line; (line = strsep(&text, "\n"));) {
		struct mount mount, *slot;

		if (!parse_line(line, &mount))
			continue;
		slot = APPEND(mounts->list, mounts->count);
		if (!slot)
			return -ENOMEM;
		*slot = mount;
	}
	return 0;
}

bool mounts_cover(const struct mounts *mounts, const struct mount *mount)
{
	for (size_t i = 0; i < mounts->count; i++) {
		const struct mount *other = &mounts->list[i];

		if (other != mount && other->parent_id == mount->id &&
		    streq(other->point, mount->point))
			return true;
	}
	return false;
}

const struct mount *mounts_find(const struct mounts *mounts, const char *path)
{
	const struct mount *found = NULL;

	for (size_t i = 0; path[0] == '/' && i < mounts->count; i++) {
		const struct mount *mount = &mounts->list[i];

		if ((streq(mount->point, "/") || path_is_within(path, mount->point)) &&
		    (!found || strlen(mount->point) >= strlen(found->point)))
			found = mount;
	}
	return found;
}

/* In a list of lower directories, a colon that belongs to a name follows a backslash. */
static char *take_layer(char **list)
{
	char *layer = *list, *out = layer, *at = layer;

	for (; *at && *at != ':'; at++) {
		at += at[0] == '\\' && at[1];
		*out++ = *at;
	}
	*list = *at ? at + 1 : NULL;
	*out = '\0';
	return layer;
}

void mount_visit_layers(const struct mount *overlay, bool (*visit)(const char *, void *),
			void *userdata)
{
	_cleanup_free_ char *copy = strdup(overlay->options);
	char *upper = copy ? strstr(copy, ",upperdir=") : NULL, *rest = copy;
	bool goes_on = true;

	/* It comes after the lower ones, but matters most. */
	if (upper) {
		_cleanup_free_ char *path = strndup(upper + 1, strcspn(upper + 1, ","));

		goes_on = path && visit(unescape(path + strlen("upperdir=")), userdata);
	}
	for (char *value; goes_on && (value = strsep(&rest, ","));) {
		const char *key = strsep(&value, "=");

		if (value && streq(key, "lowerdir+"))
			goes_on = visit(unescape(value), userdata);
		else if (value && streq(key, "lowerdir"))
			for (value = unescape(value); goes_on && value;)
				goes_on = visit(take_layer(&value), userdata);
	}
}
