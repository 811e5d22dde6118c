/*
 * A container's record, in /run/pageqos/containers. The file's name holds the cgroup's inode, so a
 * restarted container never shares a file with its earlier self.
 */
#pragma once

#include "api/base/error.h"
#include "api/protocol/message.h"
#include "api/protocol/paths.h"
#include "api/settings/settings.h"

#define RECORD_VERSION 1

struct path record_path(const char *file_name);

/* The settings that were given, as a repeated field that points into them. */
Pageqos__Setting **list_settings(const struct settings *settings, struct arena *arena,
				 size_t *count);

/* Keys that this release does not know are skipped. */
int record_get_settings(const Pageqos__Record *record, struct settings *settings,
			struct error *error);

/* Stores the record, atomically, with these settings in place of its own list. */
int record_write(const Pageqos__Record *record, const struct settings *settings,
		 struct error *error);

/*
 * Reads the file of that name in the directory of records, and parses its settings into settings,
 * which starts as SETTINGS_DEFAULT. Returns -EPROTONOSUPPORT for a newer version and -EBADMSG
 * for a damaged file.
 */
int record_read(const char *file_name, Pageqos__Record **record, struct settings *settings,
		struct error *error);

/* Removes every record of the container with that id and bundle. */
int record_remove(const char *id, const char *bundle, struct error *error);

/* Returns NULL when memory is short. */
Pageqos__Record *record_copy(const Pageqos__Record *record);
