/* The text of /proc/PID/mountinfo, whose names a tenant chooses. Nothing here opens a path. */
#pragma once

#include <sys/types.h>

#include "api/base/util.h"

/* The strings point into the parsed text. */
struct mount {
	unsigned int id;
	unsigned int parent_id;
	dev_t device;
	const char *point;
	const char *type;
	const char *source;
	/* The file system's own, still escaped. */
	const char *options;
};

struct mounts {
	struct mount *list;
	size_t count;
};

/* Cuts up text and fills zeroed mounts. A line that is no mount is left out. Returns -ENOMEM. */
int mounts_parse(char *text, struct mounts *mounts);

/* Whether a later mount has taken its place. */
bool mounts_cover(const struct mounts *mounts, const struct mount *mount);

/* The mount that holds path, going by its text alone; or NULL. */
const struct mount *mounts_find(const struct mounts *mounts, const char *path);

/* Calls visit with the upper and the lower directories of an overlay, while it returns true. */
void mount_visit_layers(const struct mount *overlay, bool (*visit)(const char *, void *),
			void *userdata);

static inline void mounts_free(struct mounts *mounts)
{
	free(mounts->list);
}
#define _cleanup_mounts_ _cleanup_(mounts_free)
